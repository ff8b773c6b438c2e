//! Finds the particles that a gauge reads.

use super::Body;
use super::notch::shift_of;
use crate::config::Gauge;
use crate::error::{Result, refuse};
use crate::grid::{Point, point};

impl Body {
    /// The reading is the sum of these vectors, each dotted with its particle's displacement.
    pub(super) fn gauge(&self, gauge: &Gauge, middle_z: f64) -> Result<Vec<(usize, Point)>> {
        let place =
            |coordinates: &[f64]| point(coordinates) + Point::z() * if coordinates.len() == 2 { middle_z } else { 0.0 };
        let from = place(&gauge.from);
        let ends = match (&gauge.to, &gauge.direction) {
            (Some(to), _) => {
                let (to, shift) = (place(to), shift_of(&self.cuts, &from.lerp(&place(to), 0.5)));
                let along = (to - from).try_normalize(0.0).unwrap_or_default();
                vec![(from + shift, -along), (to + shift, along)]
            }
            (None, direction) => vec![(from, point(direction.as_deref().unwrap_or_default()).normalize())],
        };
        let mut terms = Vec::new();
        for (at, along) in ends {
            let nearest = self.nearest(&at, Point::repeat(1.5));
            if nearest.is_empty() {
                refuse!("a point of it is not on the body. Move it onto the surface or inside");
            }
            terms.extend(nearest.iter().map(|&particle| (particle, along / nearest.len() as f64)));
        }
        Ok(terms)
    }
}
