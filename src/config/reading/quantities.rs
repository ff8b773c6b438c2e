//! These types give each dimensional key of the schema a kind of unit, and a range of plausible SI values.

use crate::config::units;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use std::borrow::Cow;

macro_rules! quantities {
    ($($name:ident: $kind:ident, $range:expr, $example:literal $(, $word:literal)?;)*) => {$(
        pub enum $name {}

        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                let range = $range;
                let words: &[&str] = &[$($word)?];
                json_schema!({
                    "type": ["string", "number"],
                    "minimum": range.start(),
                    "maximum": range.end(),
                    "examples": [$example],
                    "x-unit": units::$kind.name,
                    "x-words": words,
                })
            }
        }
    )*};
}

quantities! {
    Length: LENGTH, 1e-7..=1e4, "100 mm";
    LengthOrZero: LENGTH, 0.0..=1e4, "50 mm";
    Position: LENGTH, -1e4..=1e4, "25 mm";
    Strength: STRESS, 1e4..=1e11, "42.3 MPa";
    Modulus: STRESS, 1e6..=2e12, "35 GPa";
    Traction: STRESS, -1e11..=1e11, "2 MPa";
    Density: DENSITY, 50.0..=3e4, "2346 kg/m3";
    FractureEnergy: FRACTURE_ENERGY, 0.5..=1e7, "143 N/m";
    Force: FORCE, 1e-6..=1e12, "1650 N";
    Velocity: SPEED, -1e4..=1e4, "16 m/s";
    SpeedOrAuto: SPEED, 1e-7..=1e3, "10 mm/s", "auto";
    Gravity: ACCELERATION, 0.0..=1e5, "9.81 m/s2";
    Time: TIME, 1e-12..=1e3, "1 ms";
    Instant: TIME, 0.0..=1e3, "20 us";
    Rate: RATE, 0.0..=1e9, "200 1/s";
    ContactStiffness: CONTACT, 1e7..=1e17, "2e12 N/m3";
    Share: RATIO, 0.0..=1.0, "15 %";
}
