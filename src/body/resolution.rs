//! Warnings of what one level's lattice misses of the specimen.

use super::Body;
use super::solid::Solid;
use crate::config::units::LENGTH;
use crate::grid::{Point, bounds, ravel};
use crate::text::figures;

/// A level that misses a dimension by more than this share gets a warning.
const DIMENSION_TOLERANCE: f64 = 0.02;
/// The search for gaps looks at no more cells than this.
const SEARCHED_CELLS: usize = 1_000_000;

pub fn all(body: &Body, shape: &Solid, size: Point, level: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    let (low, high) = bounds(&(0..body.particles()).map(|particle| body.position(particle)).collect::<Vec<_>>());
    for axis in 0..body.grid.dimension {
        let (built, asked) = (high[axis] - low[axis] + body.grid.spacing, size[axis]);
        if (built / asked - 1.0).abs() > DIMENSION_TOLERANCE {
            warnings.push(format!(
                "level {level} measures {} along {}, {} % off the specimen's {}. A model.spacing that divides it avoids this",
                LENGTH.show(built, 4), ["x", "y", "z"][axis], figures(100.0 * (built / asked - 1.0).abs(), 2), LENGTH.show(asked, 4)
            ));
        }
    }
    for at in (0..body.cuts.len()).filter(|&at| !body.cuts_a_bond(at)) {
        warnings.push(format!(
            "notches[{at}] cuts no bond on level {level}. Check where it lies, or make model.spacing finer"
        ));
    }
    if let Some(at) = stray_hole(shape) {
        let [x, y] = [at.x, at.y].map(|along| LENGTH.show(along, 3));
        warnings.push(format!("specimen.shape: the shape around x = {x}, y = {y} lies outside the one that it is taken from. Check its place and its unit"));
    } else if let Some(at) = empty_hole(body, shape).or_else(|| bridged_gap(body, shape)) {
        let [x, y] = [at.x, at.y].map(|along| LENGTH.show(along, 3));
        warnings.push(format!(
            "level {level} misses a gap or a hole near x = {x}, y = {y}, and takes it as solid. Give a thin cut under \
             `notches`, or make model.spacing finer"
        ));
    }
    warnings
}

/// The middle of the first subtracted shape that `is_wanted`, given the shape that it is taken from and itself.
fn find_hole(shape: &Solid, is_wanted: &dyn Fn(&Solid, &Solid) -> bool) -> Option<Point> {
    match shape {
        Solid::Union(parts) => parts.iter().find_map(|part| find_hole(part, is_wanted)),
        Solid::Difference(parts) => {
            let hole = parts[1..].iter().find(|hole| is_wanted(&parts[0], hole));
            hole.map(Solid::bounds).map(|(low, high)| 0.5 * (low + high)).or_else(|| find_hole(&parts[0], is_wanted))
        }
        _ => None,
    }
}

fn stray_hole(shape: &Solid) -> Option<Point> {
    find_hole(shape, &|whole, hole| {
        let ((low, high), (from, to)) = (whole.bounds(), hole.bounds());
        (0..3).any(|axis| from[axis] > high[axis] || to[axis] < low[axis])
    })
}

/// One that holds no cell.
fn empty_hole(body: &Body, shape: &Solid) -> Option<Point> {
    find_hole(shape, &|_, hole| hole.fill(&body.grid).is_ok_and(|inside| !inside.contains(&true)))
}

/// A particle from which a sheet of the shortest bonds crosses empty space, as a finer lattice sees it. A single such
/// bond may just graze a round hole.
fn bridged_gap(body: &Body, shape: &Solid) -> Option<Point> {
    let grid = &body.grid;
    if matches!(shape, Solid::Box { .. } | Solid::Disc { .. } | Solid::Cylinder { .. }) {
        return None;
    }
    let times = (1..=4).rfind(|&times| grid.refined(times).cells() <= SEARCHED_CELLS)?;
    let (fine, parts) = (grid.refined(times), 1 << times);
    let inside = shape.fill(&fine).ok()?;
    let crosses = |particle: usize, axis: usize| {
        let index =
            body.stencil.offsets.iter().position(|offset| *offset == std::array::from_fn(|own| i64::from(own == axis)));
        let at = body.coordinates(particle);
        let passed = |step: usize| {
            std::array::from_fn(|own| {
                if own < grid.dimension { at[own] * parts + parts / 2 + usize::from(own == axis) * step } else { 0 }
            })
        };
        let solid = |step: usize| inside[ravel(passed(step), fine.counts)];
        index.is_some_and(|index| body.neighbour(particle, index).is_some())
            && solid(0)
            && solid(parts)
            && !(1..parts).all(solid)
    };
    let sheet = |particle: usize, axis: usize| {
        let beside = |across: usize| {
            body.particle_at(body.coordinates(particle), &std::array::from_fn(|own| i64::from(own == across)))
        };
        crosses(particle, axis)
            && (0..grid.dimension)
                .filter(|&across| across != axis)
                .all(|across| beside(across).is_some_and(|other| crosses(other, axis)))
    };
    (0..body.particles())
        .find(|&particle| (0..grid.dimension).any(|axis| sheet(particle, axis)))
        .map(|particle| body.position(particle))
}
