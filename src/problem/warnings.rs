//! What is doubtful about a model that can still be run.

use super::Problem;
use crate::config::Field;
use crate::config::units::{FORCE, LENGTH};
use crate::error::Result;
use crate::mechanics::Model;
use crate::text::figures;

/// A bond's elastic energy is doubtful above this share of the fracture energy, where the law does not count it.
const ELASTIC_SHARE: f64 = 0.2;

impl Problem {
    /// Of the levels, which come coarsest first.
    pub fn warnings(&self, levels: impl Iterator<Item = usize>, random: bool) -> Result<Vec<String>> {
        let levels = levels.map(|level| self.level(level)).collect::<Result<Vec<_>>>()?;
        let mut warnings: Vec<String> = levels.iter().flat_map(|level| level.model.body.warnings.clone()).collect();
        warnings.extend(levels.last().and_then(|finest| too_brittle(&finest.model)));
        warnings.extend(levels.last().and_then(|finest| self.too_thin(finest.model.body.grid.spacing)));
        if let Some(field) = self.config.spec.field.as_ref().filter(|_| random) {
            warnings.extend(self.field_warnings(field)?);
        }
        Ok(warnings)
    }

    /// `predicted` is the mean peak load.
    pub fn measurement_warning(&self, predicted: f64) -> Option<String> {
        let far = self
            .config
            .spec
            .measured
            .peak_loads
            .iter()
            .find(|&&load| !(0.1..10.0).contains(&(load / predicted).abs()))?;
        Some(format!(
            "measured.peak_loads: {} is not within a factor of ten of the prediction. Check its unit",
            FORCE.show(*far, 4)
        ))
    }

    /// A body thinner than the horizon is all surface, which no correction mends.
    fn too_thin(&self, spacing: f64) -> Option<String> {
        let (model, size) = (&self.config.spec.model, self.geometry.size);
        let (axis, least) = size.rows(0, model.analysis.dimension()).argmin();
        (least < model.horizon_ratio * spacing).then(|| {
let [least, horizon] = [least, model.horizon_ratio * spacing].map(|length| LENGTH.show(length, 3));
            let (along, otherwise) = (["x", "y", "z"][axis], if axis == 2 { ", or plane_stress" } else { "" });
            format!(
                "the specimen's {least} along {along} is less than the horizon, {horizon}, so its loads can be far off. \
                 Use a finer level or spacing{otherwise}"
            )
        })
    }

    fn field_warnings(&self, field: &Field) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        let (spacing, length) = (self.geometry.grid.spacing, field.covariance.lengths().shortest());
        if spacing > length * (1.0 + 1e-9) {
            let (spacing, length) = (LENGTH.show(spacing, 4), LENGTH.show(length, 4));
            warnings.push(format!(
                "the coarsest spacing, {spacing}, exceeds the correlation length, {length}, so level 0 sees noise. \
                 Make model.spacing finer"
            ));
        }
        if let Some(error) = self.field()?.blend_error().filter(|&error| error > 0.02) {
            warnings.push(format!(
                "blending sub-domains lowers the correlation by up to {}. Widen field.generator.overlap",
                figures(error, 2)
            ));
        }
        if let Some(kept) = self.field()?.unresolved_variance() {
            warnings.push(format!(
                "the field's modes come from a grid that is coarse for this correlation length, and keep only {} % of \
                 the variance between its points. Use the circulant generator",
                figures(100.0 * kept, 2)
            ));
        }
        Ok(warnings)
    }
}

/// On a coarse lattice, a bond can store more energy before it softens than a crack should take.
fn too_brittle(model: &Model) -> Option<String> {
    let (law, spacing) = (&model.constants.law, model.body.grid.spacing);
    let shares = model.materials.iter().map(|material| law.elastic_share(&material.mean));
    let (share, most) = (shares.fold(0.0, f64::max), if law.counts_elastic { 1.0 } else { ELASTIC_SHARE });
    (share > most && !law.brittle).then(|| {
        let effect = if law.counts_elastic {
            format!("bonds reach only {} % of the tensile strength", figures(100.0 / share.sqrt(), 2))
        } else {
            format!("a crack takes {} % more energy than G_F", figures(100.0 * share, 2))
        };
        let (spacing, needed) = (LENGTH.show(spacing, 4), LENGTH.show(spacing * most / share, 2));
        format!("a spacing of {spacing} is coarse for so brittle a material: {effect}. Refine it to {needed}, or use the brittle law")
    })
}
