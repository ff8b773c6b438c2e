//! These warnings say where a study's errors are too large, or cannot be trusted.

use super::Summary;
use crate::config::units;
use crate::study::Method;

impl Summary {
    pub(super) fn warn_of_errors(&mut self, method: Method) {
        let (kind, finest) = (self.kind(), self.levels.last().map_or(0, |level| level.level));
        let show = |value| kind.show(value, 3);
        let mut warn = |text: String| self.warnings.push(text);
        match self.bias_error {
            None => warn(format!(
                "one level says nothing of the discretisation error, so this is the mean on level {finest} only"
            )),
            Some(bias) if bias > self.bias_tolerance && method == Method::Multilevel => warn(format!(
                "not converged: on level {finest} the discretisation error, {}, is above its tolerance, {}. \
                 Raise estimator.max_level, and --budget if you gave one",
                show(bias),
                show(self.bias_tolerance)
            )),
            Some(_) if self.levels.len() == 2 => {
                warn("the discretisation error rests on a single correction. Level 2 would check it".into())
            }
            Some(_) => {}
        }
        let tolerance = self.sampling_tolerance.unwrap_or(self.sampling_error);
        if let Some(error) = self.speed_error.filter(|&error| error > tolerance) {
            warn(format!(
                "the loading speed shifts the result by about {}, more than the tolerance of {}. Lower loading.speed",
                show(error),
                show(tolerance)
            ));
        }
        if self.redone_simulations > 0 {
            warn(format!("{} simulations blew up, and were redone with a smaller time step", self.redone_simulations));
        }
        for probability in self.distribution.failure_probabilities.iter().filter(|probability| !probability.supported) {
            warn(format!(
                "{} lies beyond what the samples support; its Weibull probability is an extrapolation",
                units::FORCE.show(probability.load, 4)
            ));
        }
    }
}
