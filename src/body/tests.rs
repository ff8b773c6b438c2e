use super::*;
use crate::testing::{assert_near, beam, seeded};
use proptest::prelude::*;

fn body(changes: &[(&str, &str)], level: usize) -> crate::error::Result<Body> {
    Geometry::new(&beam(changes)?)?.body(level)
}

/// A plate 200 by 100 mm less `hole`, pulled at one end.
fn plate(hole: &str, notches: &str, level: usize) -> Body {
    let shape =
        format!(r#"{{"type": "difference", "shapes": [{{"type": "box", "min": [0, 0], "max": [0.2, 0.1]}}, {hole}]}}"#);
    let specimen = format!(r#"{{"type": "custom", "thickness": 0.05, "shape": {shape}}}"#);
    let loads = r#"[{"type": "displacement", "driven": true, "direction": [-1, 0], "region": {"type": "box", "min": [0, 0], "max": [0, 0.1]}}]"#;
    body(&[("specimen", &specimen), ("notches", notches), ("loading.loads", loads)], level).unwrap()
}

#[test]
fn the_beams_have_the_reference_bond_counts() {
    // From an independent prototype of the model; docs/paper.md has the table.
    let notched = [4_030, 17_830, 74_830, 306_430, 1_240_030];
    let unnotched = [4_108, 17_998, 75_178, 307_138, 1_241_458];
    for level in 0..5 {
        assert_eq!(body(&[], level).unwrap().bonds, notched[level]);
        assert_eq!(body(&[("specimen.notch_depth", "0")], level).unwrap().bonds, unnotched[level]);
    }
}

#[test]
fn a_bearing_has_its_area_and_its_place_on_every_level() {
    for level in 0..3 {
        let body = body(&[], level).unwrap();
        let support = &body.patches[1];
        assert_near(support.area, 0.01 * 0.05, 1e-9);
        assert_near(
            support.members.iter().map(|&(particle, weight)| weight * body.position(particle).x).sum(),
            0.05,
            1e-9,
        );
    }
}

#[test]
fn a_missed_dimension_and_an_empty_region_get_warnings() {
    let region = r#"[{"unbreakable": true, "shape": {"type": "box", "min": [0, 0], "max": [0.001, 0.001]}}]"#;
    let changes = [("specimen.depth", "104 mm"), ("regions", region)];
    let warnings = body(&changes, 0).unwrap().warnings.join("\n");
    assert!(
        warnings.contains("along y, 3.8 % off") && warnings.contains("regions[0] catches no particle"),
        "{warnings}"
    );
    assert!(body(&changes, 3).unwrap().warnings.is_empty());
}

#[test]
fn a_cut_thinner_than_the_spacing_gets_a_warning() {
    let slot = r#"{"type": "box", "min": [0.099, 0], "max": [0.101, 0.05]}"#;
    let hook = r#"{"type": "polygon", "points": [[0.099, 0], [0.12, 0], [0.12, 0.02], [0.101, 0.02], [0.101, 0.05], [0.099, 0.05]]}"#;
    for hole in [slot, hook] {
        assert!(plate(hole, "[]", 0).warnings[0].contains("misses a gap"));
        assert!(plate(hole, "[]", 3).warnings.is_empty());
    }
}

#[test]
fn a_hole_outside_the_body_is_not_blamed_on_the_lattice() {
    let hole = r#"{"type": "cylinder", "center": [1, 0.05], "radius": 0.02}"#;
    assert!(plate(hole, "[]", 0).warnings[0].contains("x = 1 m, y = 50 mm lies outside"));
}

#[test]
fn every_body_has_two_particles_across() {
    let thin = |thickness, spacing| {
        body(&[("model.analysis", "3d"), ("specimen.thickness", thickness), ("model.spacing", spacing)], 0)
    };
    assert!(thin("15 mm", "10 mm").is_err_and(|error| error.to_string().contains("fewer than two particles")));
    assert_eq!(thin("16 mm", "10 mm").unwrap().particles(), 35 * 10 * 2);
    assert_eq!(thin("10 mm", "null").unwrap().particles(), 70 * 20 * 2);
}

#[test]
fn no_bond_survives_at_the_joint_of_two_notches() {
    let bonds =
        |notches: &str, level| body(&[("specimen.notch_depth", "0"), ("notches", notches)], level).unwrap().bonds;
    let whole = r#"[{"from": [0.172, 0], "to": [0.172, 0.05]}]"#;
    let joined = r#"[{"from": [0.172, 0], "to": [0.172, 0.03]}, {"from": [0.172, 0.03], "to": [0.172, 0.05]}]"#;
    (0..3).for_each(|level| assert_eq!(bonds(joined, level), bonds(whole, level)));

    // A kinked cut from face to face leaves two pieces.
    let kinked = r#"[{"from": [0.172, 0], "to": [0.172, 0.03]}, {"from": [0.172, 0.03], "to": [0.21, 0.1]}]"#;
    let body = body(&[("specimen.notch_depth", "0"), ("notches", kinked)], 0).unwrap();
    let (mut reached, mut waiting) = (vec![false; body.particles()], vec![0]);
    while let Some(particle) = waiting.pop() {
        if !std::mem::replace(&mut reached[particle], true) {
            waiting.extend(body.neighbours(particle).map(|bond| bond.1));
        }
    }
    assert!(!reached[body.particles() - 1]);
}

#[test]
fn the_default_spacing_fits_the_depth_and_the_correlation_length() {
    let spacing =
        |length| body(&[("model.spacing", "null"), ("field.covariance.length", length)], 0).unwrap().grid.spacing;
    assert_eq!(
        [spacing("1 m"), spacing("20 mm"), spacing("11 mm")].map(|spacing| (0.1 / spacing).round()),
        [10.0, 10.0, 19.0]
    );
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_plate_with_a_hole_has_its_area(x in 0.06..0.14, radius in 0.01..0.04_f64) {
        let body = plate(&format!(r#"{{"type": "cylinder", "center": [{x}, 0.05], "radius": {radius}}}"#), "[]", 3);
        let hole = 0.2 * 0.1 - body.particles() as f64 * body.grid.spacing.powi(2);
        prop_assert!(body.warnings.is_empty());
// The cells that the circle cuts cover less than its circumference times the spacing, and half of them count.
        prop_assert!((hole - std::f64::consts::PI * radius * radius).abs() < radius * body.grid.spacing);
    }

    #[test]
    fn bonds_are_mutual_and_cross_no_notch(x in 0.02..0.18, y in 0.01..0.09, angle in 0.1..1.4_f64) {
        let (from, to) = (Point::new(x, y, 0.0), Point::new(x + 0.05 * angle.cos(), y + 0.05 * angle.sin(), 0.0));
        let notches = format!(r#"[{{"from": [{x}, {y}], "to": [{}, {}]}}]"#, to.x, to.y);
        let body = plate(r#"{"type": "polygon", "points": [[0.15, 0], [0.2, 0], [0.2, 0.04]]}"#, &notches, 1);
        let parts = |a: Point, b: Point, c: Point, d: Point| (b - a).cross(&(c - a)).z * (b - a).cross(&(d - a)).z < -1e-14;
        for i in 0..body.particles() {
            for (index, j) in body.neighbours(i) {
                prop_assert_eq!(body.neighbour(j, body.stencil.opposite(index)), Some(i));
                let (a, b) = (body.position(i), body.position(j));
                prop_assert!(!(parts(from, to, a, b) && parts(a, b, from, to)));
            }
        }
    }
}
