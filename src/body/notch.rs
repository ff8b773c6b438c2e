//! Notches on one level: where they lie, and which bonds they cut.

use crate::config::Notch;
use crate::grid::{Grid, Point, point};

#[derive(Debug, Clone)]
pub struct Cut {
    pub from: Point,
    pub to: Point,
    /// How far it was moved from where the config puts it.
    pub shift: Point,
    tolerance: f64,
}

impl Cut {
    /// A notch along an axis moves to the nearest cell face, so that it never runs through particles.
    pub fn new(notch: &Notch, grid: &Grid) -> Self {
        let (from, to, tolerance) = (point(&notch.from), point(&notch.to), 1e-6 * grid.spacing);
        let mut shift = Point::zeros();
        for axis in (0..2).filter(|&axis| (to - from)[axis].abs() < tolerance) {
            let cells = (from[axis] - grid.origin[axis]) / grid.spacing;
            shift[axis] = ((cells + 1e-6).round() - cells) * grid.spacing;
        }
        Self { from: from + shift, to: to + shift, shift, tolerance }
    }

    /// The distance from the notch's line, with a sign, and the distance along it.
    fn local(&self, at: &Point) -> (f64, f64) {
        let (along, at) = ((self.to - self.from).xy().normalize(), (at - self.from).xy());
        (along.perp(&at), along.dot(&at))
    }

    /// Whether the bond from `a` to `b` crosses strictly between the notch's ends.
    pub fn severs(&self, a: &Point, b: &Point) -> bool {
        let ((side_a, along_a), (side_b, along_b)) = (self.local(a), self.local(b));
        let crossing = along_a + (along_b - along_a) * side_a / (side_a - side_b);
        let within = crossing > self.tolerance && crossing < (self.to - self.from).norm() - self.tolerance;
        (side_a > self.tolerance) != (side_b > self.tolerance) && within
    }

    /// In the xy plane.
    pub fn distance(&self, at: &Point) -> f64 {
        let (aside, along) = self.local(at);
        aside.hypot(along - along.clamp(0.0, (self.to - self.from).norm()))
    }

    /// Whether `at` lay on the notch's line before the notch was moved.
    fn leads(&self, at: &Point) -> bool {
        self.local(&(at + self.shift)).0.abs() < self.tolerance
    }
}

/// What lies in line with a notch moves with it, so that a load above a notch stays above it.
pub fn shift_of(cuts: &[Cut], at: &Point) -> Point {
    cuts.iter().find(|cut| cut.leads(at)).map_or(Point::zeros(), |cut| cut.shift)
}
