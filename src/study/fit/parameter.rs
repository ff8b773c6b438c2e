//! A parameter is a numeric key of the config, with the range over which its prior is spread.

use crate::config::units::{self, KINDS, Kind, RATIO};
use crate::text::excerpt;

#[derive(Debug, Clone)]
pub struct Parameter {
    pub key: String,
    pub kind: &'static Kind,
    /// The unit in which the range was given, and its value in SI.
    pub unit: (String, f64),
    pub low: f64,
    pub high: f64,
}

impl Parameter {
    /// Reads `KEY=LOW..HIGH`.
    pub fn parse(text: &str) -> Result<Self, String> {
        const FORM: &str = "write it as KEY=LOW..HIGH, such as material.tensile_strength=2MPa..6MPa";
        let (key, range) = text.split_once('=').filter(|(key, _)| !key.trim().is_empty()).ok_or(FORM)?;
        let (low, high) = range.split_once("..").ok_or(FORM)?;
        let key = key.trim().to_string();
        if ["estimator", "measured", "name"].iter().any(|section| key.to_lowercase().starts_with(section)) {
            return Err(format!("{} has no effect on a load. Fit a key of the material or the field", excerpt(&key)));
        }
        let [low_unit, unit] = [low, high].map(|end| units::split(end).1);
        let kind = [&RATIO].into_iter().chain(KINDS).find(|kind| kind.factor(unit).is_ok());
        let kind = kind.ok_or_else(|| format!("\"{}\" is not a known unit; {FORM}", excerpt(unit)))?;
        if low_unit.is_empty() != unit.is_empty() && kind.read(low)?.0 != 0.0 {
            return Err(format!("give both ends their unit; {FORM}"));
        }
        let low = kind.read(low)?.0;
        let high = kind.read(high)?.0;
        if low >= high {
            return Err("the range is empty. Give the lower end first, and a higher one after it".into());
        }
        Ok(Self { key, kind, unit: (unit.into(), kind.factor(unit)?), low, high })
    }

    /// The prior is uniform in the logarithm of a parameter that is always positive, and otherwise in the parameter.
    pub fn is_logarithmic(&self) -> bool {
        self.low > 0.0
    }

    /// The value that has `share` of the prior below it, to six figures of the range.
    pub fn value(&self, share: f64) -> f64 {
        let share = (share * 1e6).round() / 1e6;
        let Self { low, high, .. } = *self;
        units::tidy(if self.is_logarithmic() { low * (high / low).powf(share) } else { low + (high - low) * share })
    }

    /// A value as a config would give it.
    pub fn show(&self, value: f64, digits: usize) -> String {
        let (unit, factor) = &self.unit;
        format!("{} {unit}", crate::text::figures(value / factor, digits)).trim_end().into()
    }
}
