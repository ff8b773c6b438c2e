//! This module lists the units, and turns a text such as "42.3 MPa" into a number in SI.

use crate::text::{excerpt, figures, number};

const INCH: f64 = 0.0254;
const FOOT: f64 = 12.0 * INCH;
const POUND: f64 = 0.453_592_37;
const POUND_FORCE: f64 = POUND * 9.806_65;
const PSI: f64 = POUND_FORCE / (INCH * INCH);
/// Smaller loads are shown in newtons.
const LEAST_KILONEWTONS: f64 = 1e4;

/// A physical dimension and its units. The first unit is SI.
#[derive(Debug, PartialEq)]
pub struct Kind {
    pub name: &'static str,
    pub units: &'static [(&'static str, f64)],
}

pub const LENGTH: Kind =
    Kind { name: "length", units: &[("m", 1.0), ("mm", 1e-3), ("cm", 1e-2), ("um", 1e-6), ("in", INCH), ("ft", FOOT)] };
pub const STRESS: Kind = Kind {
    name: "stress",
    units: &[
        ("Pa", 1.0),
        ("kPa", 1e3),
        ("MPa", 1e6),
        ("GPa", 1e9),
        ("N/mm2", 1e6),
        ("kN/mm2", 1e9),
        ("N/m2", 1.0),
        ("kN/m2", 1e3),
        ("MN/m2", 1e6),
        ("psi", PSI),
        ("ksi", 1e3 * PSI),
    ],
};
pub const DENSITY: Kind = Kind {
    name: "density",
    units: &[
        ("kg/m3", 1.0),
        ("g/cm3", 1e3),
        ("kg/dm3", 1e3),
        ("t/m3", 1e3),
        ("t/mm3", 1e12),
        ("lb/ft3", POUND / (FOOT * FOOT * FOOT)),
        ("pcf", POUND / (FOOT * FOOT * FOOT)),
        ("lb/in3", POUND / (INCH * INCH * INCH)),
    ],
};
pub const FORCE: Kind = Kind {
    name: "force",
    units: &[("N", 1.0), ("kN", 1e3), ("MN", 1e6), ("mN", 1e-3), ("lbf", POUND_FORCE), ("kip", 1e3 * POUND_FORCE)],
};
pub const FRACTURE_ENERGY: Kind = Kind {
    name: "fracture energy",
    units: &[("N/m", 1.0), ("J/m2", 1.0), ("N/mm", 1e3), ("kN/m", 1e3), ("kJ/m2", 1e3), ("lbf/in", POUND_FORCE / INCH)],
};
pub const SPEED: Kind = Kind {
    name: "speed",
    units: &[("m/s", 1.0), ("mm/s", 1e-3), ("cm/s", 1e-2), ("mm/min", 1e-3 / 60.0), ("in/s", INCH), ("ft/s", FOOT)],
};
pub const ACCELERATION: Kind =
    Kind { name: "acceleration", units: &[("m/s2", 1.0), ("mm/s2", 1e-3), ("in/s2", INCH), ("ft/s2", FOOT)] };
pub const TIME: Kind = Kind { name: "time", units: &[("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9)] };
pub const RATE: Kind = Kind { name: "rate", units: &[("1/s", 1.0), ("/s", 1.0), ("1/ms", 1e3), ("/ms", 1e3)] };
pub const ENERGY: Kind = Kind { name: "energy", units: &[("J", 1.0), ("mJ", 1e-3), ("kJ", 1e3), ("Nmm", 1e-3)] };
pub const CONTACT: Kind = Kind { name: "contact stiffness", units: &[("N/m3", 1.0), ("N/mm3", 1e9), ("MPa/mm", 1e9)] };
pub const RATIO: Kind = Kind { name: "ratio", units: &[("", 1.0), ("%", 1e-2)] };

pub const KINDS: [&Kind; 12] = [
    &LENGTH,
    &STRESS,
    &DENSITY,
    &FORCE,
    &FRACTURE_ENERGY,
    &SPEED,
    &ACCELERATION,
    &TIME,
    &RATE,
    &ENERGY,
    &CONTACT,
    &RATIO,
];

impl Kind {
    pub fn with_si(unit: &str) -> &'static Self {
        KINDS.into_iter().find(|kind| kind.si() == unit).unwrap_or(&RATIO)
    }

    pub fn si(&self) -> &'static str {
        self.units[0].0
    }

    /// The SI value of one `unit`. Letter case matters only where it tells two units apart.
    pub fn factor(&self, unit: &str) -> Result<f64, String> {
        let plain = plain_spelling(unit);
        let matching = |kind: &Kind| -> Vec<f64> {
            let exact = kind.units.iter().any(|(name, _)| *name == plain);
            let same = |name: &str| if exact { name == plain } else { name.eq_ignore_ascii_case(&plain) };
            kind.units.iter().filter(|(name, _)| same(name)).map(|&(_, factor)| factor).collect()
        };
        if let [factor] = matching(self)[..] {
            return Ok(factor);
        }
        let cause = match KINDS.iter().find(|kind| !matching(kind).is_empty()) {
            Some(kind) if *kind == self => "is ambiguous without its capitals".into(),
            Some(kind) => format!("is a unit of {}, not of {}", kind.name, self.name),
            None => format!("is not a known unit of {}", self.name),
        };
        let names: Vec<&str> = self.units.iter().map(|&(name, _)| name).filter(|name| !name.is_empty()).collect();
        Err(format!("\"{}\" {cause}. Use one of: {}", excerpt(unit), names.join(", ")))
    }

    /// Reads a number with or without a unit. Gives its SI value and whether it had a unit.
    pub fn read(&self, text: &str) -> Result<(f64, bool), String> {
        let (digits, unit) = split(text);
        if digits.is_empty() {
            return Err(format!("\"{}\" does not start with a number", excerpt(text)));
        }
        let value = number(digits)?;
        if unit.is_empty() {
            return Ok((value, false));
        }
        Ok((tidy(value * self.factor(unit)?), true))
    }

    /// The unit that an engineer would choose for an SI value, and that unit's size in SI.
    pub fn unit_for(&self, value: f64) -> (&'static str, f64) {
        let preferred: &[&str] = match self.name {
            "length" | "speed" => &["mm", "m", "mm/s", "m/s"],
            "stress" => &["Pa", "kPa", "MPa", "GPa"],
            "time" => &["us", "ms", "s"],
            "force" if value.abs() >= LEAST_KILONEWTONS => &["kN", "MN"],
            _ => &[],
        };
        let choices = || preferred.iter().filter_map(|unit| self.units.iter().find(|(name, _)| name == unit));
        *choices().rfind(|(_, factor)| value.abs() >= *factor).or(choices().next()).unwrap_or(&self.units[0])
    }

    /// An SI value in the unit that an engineer would choose.
    pub fn show(&self, value: f64, digits: usize) -> String {
        self.show_beside(value, value, digits)
    }

    /// An SI value in the unit of the `main` one that it stands beside, as an error does.
    pub fn show_beside(&self, value: f64, main: f64, digits: usize) -> String {
        let (unit, factor) = self.unit_for(main);
        format!("{} {unit}", figures(value / factor, digits)).trim_end().into()
    }
}

/// Rounds to 12 figures, so that "35 cm", "350 mm" and 0.35 are one number and so one model.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.11e}").parse().unwrap_or(value)
}

/// Splits "1.5e3 N/m" into its number and its unit.
pub fn split(text: &str) -> (&str, &str) {
    let text = text.trim();
    let starts_unit = |&(at, c): &(usize, char)| {
        let rest = &text[at + c.len_utf8()..];
        let exponent = matches!(c, 'e' | 'E') && rest.starts_with(|c: char| c.is_ascii_digit() || "+-".contains(c));
        let reciprocal = c == ' ' && rest.starts_with("1/");
        reciprocal || !(exponent || c.is_ascii_digit() || " .,+-'\u{2019}\u{2212}".contains(c))
    };
    let (digits, unit) = text.split_at(text.char_indices().find(starts_unit).map_or(text.len(), |(at, _)| at));
    (digits.trim(), unit.trim())
}

fn plain_spelling(unit: &str) -> String {
    let plain = |c| match c {
        '²' => Some('2'),
        '³' => Some('3'),
        '\u{b5}' | '\u{3bc}' | '\u{39c}' => Some('u'),
        '^' | '*' | '·' => None,
        c if char::is_whitespace(c) => None,
        c => Some(c),
    };
    let unit: String = unit.chars().filter_map(plain).collect();
    if ["inch", "inches"].contains(&unit.to_lowercase().as_str()) { "in".into() } else { unit }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn spellings_give_their_defined_values() {
        // The imperial values are those of NIST Special Publication 811.
        let cases = [
            (&STRESS, "42.3 N/mm²", 42.3e6),
            (&STRESS, "42,3mpa", 42.3e6),
            (&STRESS, "1 psi", 6894.757),
            (&DENSITY, " 2 346 KG / m^3 ", 2346.0),
            (&DENSITY, "1 lb/ft3", 16.01846),
            (&LENGTH, "2 in", 0.0508),
            (&FORCE, "1.5e-2 kN", 15.0),
            (&FORCE, "1 lbf", 4.448222),
            (&TIME, "50 µs", 5e-5),
            (&RATE, "200 1/s", 200.0),
            (&RATIO, "15 %", 0.15),
        ];
        for (kind, text, value) in cases {
            assert!((kind.read(text).unwrap().0 / value - 1.0).abs() < 1e-6, "{text}");
        }
    }

    #[test]
    fn wrong_units_say_why() {
        assert!(LENGTH.read("3 MPa").unwrap_err().contains("unit of stress, not of length"));
        assert!(FORCE.read("3 mn").unwrap_err().contains("ambiguous"));
        assert!(FORCE.read("1,500 N").unwrap_err().contains("thousands"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn shown_values_read_back(kind in 0..KINDS.len(), digits in -999_999..999_999, power in -12..9) {
            let kind = KINDS[kind];
            let value = tidy(f64::from(digits) * 10f64.powi(power));
            prop_assert_eq!(kind.read(&kind.show(value, 12)).unwrap().0, value);
        }

        #[test]
        fn no_text_panics(text in "[-+0-9.,eE µ²/1a-zA-Z]{0,12}") {
            prop_assert!(LENGTH.read(&text).is_err() || LENGTH.read(&text).unwrap().0.is_finite());
        }
    }
}
