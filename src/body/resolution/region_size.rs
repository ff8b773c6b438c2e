//! This module measures a region's thickness and its true area or volume, to hold them against the lattice's.
//!
//! A bond takes its material from its two ends. So bonds step over a region that is thinner than the horizon, and it
//! acts with neither its own strength nor its own stiffness.

use crate::body::solid::Solid;
use crate::config::units::LENGTH;
use crate::error::Result;
use crate::grid::Point;
use crate::text::figures;

/// The points that are spread over a region's bounds to find its area, and to find places within it.
const SAMPLES: usize = 32_768;
/// The places within one part of a region at which its thickness is measured.
const SEEDS: usize = 24;
/// A ray starts from the size of the region, halved this many times. Its end is then bisected as often.
const HALVINGS: i32 = 12;

pub struct RegionSize {
    /// The thickness of the region's thinnest part, where that part is thickest.
    thickness: f64,
    /// The region's bounds, within the specimen's.
    bounds: (Point, Point),
    dimension: usize,
}

/// The region's extent in one direction from a point within it, between two lengths.
#[derive(Clone, Copy)]
struct Ray {
    start: Point,
    direction: Point,
    inside: f64,
    outside: f64,
}

impl RegionSize {
    /// Gives `None` for a region that has no inside within the `specimen`'s bounds.
    pub fn of(region: &Solid, specimen: (Point, Point), dimension: usize) -> Option<Self> {
        let clipped = |solid: &Solid| {
            let (low, high) = solid.bounds();
            Some((low.sup(&specimen.0), high.inf(&specimen.1))).filter(|(low, high)| low < high)
        };
        let bounds = clipped(region)?;
        let is_flat = dimension == 2 || region.bounds().0.z.is_infinite();
        let axes = if is_flat { 2 } else { 3 };
        let thickness = match region {
            Solid::Box { .. } => (bounds.1 - bounds.0).rows(0, axes).min(),
            Solid::Union(parts) => {
                let parts: Vec<_> = parts.iter().filter_map(|part| Some((part, clipped(part)?))).collect();
                thickness(region, bounds, &parts, axes)?
            }
            _ => thickness(region, bounds, &[(region, bounds)], axes)?,
        };
        Some(Self { thickness, bounds, dimension })
    }

    /// It allows for the error of the measurement.
    pub fn is_thinner_than(&self, horizon: f64) -> bool {
        self.thickness < 0.99 * horizon
    }

    /// The area in 2D, or the volume in 3D, that the region shares with the specimen's `shape`.
    pub fn extent(&self, region: &Solid, shape: &Solid) -> Result<f64> {
        let points = spread(self.bounds, SAMPLES);
        let in_both = region.holds(&points)?.into_iter().zip(shape.holds(&points)?).filter(|&(a, b)| a && b).count();
        Ok((self.bounds.1 - self.bounds.0).rows(0, self.dimension).product() * in_both as f64 / SAMPLES as f64)
    }

    /// Words the warning for a thin region, given its area or volume on the lattice and in truth.
    pub fn describe(&self, horizon_ratio: f64, spacing: f64, on_lattice: f64, true_extent: f64) -> String {
        let (measure, unit, factor) = if self.dimension == 2 { ("area", "mm2", 1e6) } else { ("volume", "mm3", 1e9) };
        let [on_lattice, true_extent] = [on_lattice, true_extent].map(|extent| figures(extent * factor, 4));
        // The spacing is rounded down, so that to take the advice ends the warning.
        let needed = self.thickness / horizon_ratio;
        let digit = 10f64.powf(needed.log10().floor() - 1.0);
        format!(
            "it is {} thick, which is thinner than the horizon, {}, so bonds step over it and its effect can be far \
             off. Its {measure} on the lattice is {on_lattice} {unit}, and its true {measure} is {true_extent} {unit}. \
             It needs a spacing of {} or finer",
            LENGTH.show(self.thickness, 3),
            LENGTH.show(horizon_ratio * spacing, 3),
            LENGTH.show((needed / digit).floor() * digit, 2)
        )
    }
}

/// Points that fill a box evenly, starting from its middle. The steps are the powers of 1 / g, where g^4 = g + 1.
fn spread((low, high): (Point, Point), count: usize) -> Vec<Point> {
    let steps = Point::new(0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970);
    let at = |index: usize| low + (high - low).component_mul(&(steps * index as f64).map(|x| (x + 0.5).fract()));
    (0..count).map(at).collect()
}

/// One of each pair of opposite directions, in the plane or in space.
fn directions(axes: usize) -> Vec<Point> {
    if axes == 2 {
        let angles = (0..12).map(|step| f64::from(15 * step).to_radians());
        return angles.map(|angle| Point::new(angle.cos(), angle.sin(), 0.0)).collect();
    }
    (14..27)
        .map(|code: i32| Point::from([code % 3, code / 3 % 3, code / 9].map(|x| f64::from(x - 1))).normalize())
        .collect()
}

/// The thickness at a point is the shortest chord through it. A part's is the largest of those at its seeds.
fn thickness(region: &Solid, bounds: (Point, Point), parts: &[(&Solid, (Point, Point))], axes: usize) -> Option<f64> {
    let directions = directions(axes);
    let mut seeds_of_parts = Vec::new();
    for &(part, bounds) in parts {
        let points = spread(bounds, SAMPLES / 8 / parts.len() + SEEDS);
        let within = points.iter().zip(part.holds(&points).ok()?).filter(|(_, inside)| *inside);
        seeds_of_parts.push(within.map(|(&at, _)| at).take((1000 / parts.len()).clamp(3, SEEDS)).collect::<Vec<_>>());
    }
    let mut rays = Vec::new();
    for &start in seeds_of_parts.iter().flatten() {
        let both_ways = directions.iter().flat_map(|&direction| [direction, -direction]);
        rays.extend(both_ways.map(|direction| Ray { start, direction, inside: 0.0, outside: f64::INFINITY }));
    }
    trace(&mut rays, region, bounds)?;
    let shortest_chord =
        |rays: &[Ray]| rays.chunks(2).map(|pair| pair[0].outside + pair[1].outside).fold(f64::INFINITY, f64::min);
    let mut at_seeds = rays.chunks(2 * directions.len()).map(shortest_chord);
    let of_parts = seeds_of_parts.iter().filter_map(|seeds| at_seeds.by_ref().take(seeds.len()).reduce(f64::max));
    of_parts.reduce(f64::min)
}

/// Doubles each ray until it leaves the region or its bounds, and then bisects its end.
fn trace(rays: &mut [Ray], region: &Solid, (low, high): (Point, Point)) -> Option<()> {
    let shortest = (high - low).norm() / 2f64.powi(HALVINGS);
    let next_length = |ray: &Ray| {
        if ray.outside.is_finite() { 0.5 * (ray.inside + ray.outside) } else { shortest.max(2.0 * ray.inside) }
    };
    for _ in 0..2 * HALVINGS + 2 {
        let ends: Vec<Point> = rays.iter().map(|ray| ray.start + ray.direction * next_length(ray)).collect();
        for ((ray, end), holds) in rays.iter_mut().zip(&ends).zip(region.holds(&ends).ok()?) {
            let length = next_length(ray);
            *(if holds && low <= *end && *end <= high { &mut ray.inside } else { &mut ray.outside }) = length;
        }
    }
    Some(())
}
