//! Says where the cohesive law's crack leaves the straight path that a test would show. The figures are those of "The
//! crack's path" in `docs/validation.md`.

use super::Problem;
use crate::config::Specimen;

impl Problem {
    /// The arms of these specimens bend, which pulls on the concrete ahead of the crack along it as well as across it.
    pub(super) fn turning_warning(&self) -> Option<String> {
        let spec = &self.config.spec;
        let has_arms = matches!(spec.specimen, Specimen::WedgeSplitting(_) | Specimen::CompactTension { .. });
        (has_arms && spec.model.law.is_cohesive()).then(|| {
            "this specimen's crack tends to turn out of the notch's plane. The work is then not that of the ligament, \
             and the load may be some per cent low. Look at the crack before you use either"
                .into()
        })
    }

    /// What a study must add to the discretisation error that it has measured.
    pub fn forking_warning(&self) -> Option<String> {
        let spec = &self.config.spec;
        let is_plain_and_notched = spec.reinforcement.is_empty() && !self.config.part.notches.is_empty();
        (is_plain_and_notched && spec.model.law.is_cohesive()).then(|| {
            "on very fine lattices the crack forks at a notch, which the discretisation error does not foresee. From \
             40 to 160 particles a depth, that lowers a half-notched beam's load by 8 %. With 40 to 80 it is nearest \
             to that of a straight crack"
                .into()
        })
    }
}
