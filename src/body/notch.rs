//! Notches on one level: where they lie, and which bonds they cut.

use crate::config::Notch;
use crate::grid::{Grid, Point, point};

#[derive(Debug, Clone)]
pub struct Cut {
    pub from: Point,
    pub to: Point,
    /// How far it was moved from where the config puts it.
    pub shift: Point,
    /// Whether `from` and `to` meet another notch.
    joined: [bool; 2],
    tolerance: f64,
}

impl Cut {
    /// A notch along an axis moves to the nearest cell face, so that it never runs through particles. The end of
    /// another notch that lies on it moves too.
    pub fn all(notches: &[Notch], grid: &Grid) -> Vec<Self> {
        let tolerance = 1e-6 * grid.spacing;
        let as_given = |notch: &Notch| {
            let (from, to, mut shift) = (point(&notch.from), point(&notch.to), Point::zeros());
            for axis in (0..2).filter(|&axis| (to - from)[axis].abs() < tolerance) {
                let cells = (from[axis] - grid.origin[axis]) / grid.spacing;
                shift[axis] = ((cells + 1e-6).round() - cells) * grid.spacing;
            }
            Self { from, to, shift, joined: [false; 2], tolerance }
        };
        let given: Vec<Self> = notches.iter().map(as_given).collect();
        let moved = |own: &Self| {
            let [(from, first), (to, second)] = [own.from, own.to].map(|end| {
                let through: Vec<&Self> = given.iter().filter(|cut| cut.distance(&end) < tolerance).collect();
                let shift = |axis: usize| through.iter().map(|cut| cut.shift[axis]).find(|&shift| shift != 0.0);
                (end + Point::from_fn(|axis, _| shift(axis).unwrap_or(0.0)), through.len() > 1)
            });
            Self { from, to, joined: [first, second], ..*own }
        };
        given.iter().map(moved).collect()
    }

    /// The distance from the notch's line, with a sign, and the distance along it.
    fn local(&self, at: &Point) -> (f64, f64) {
        let (along, at) = ((self.to - self.from).xy().normalize(), (at - self.from).xy());
        (along.perp(&at), along.dot(&at))
    }

    /// Whether the bond from `a` to `b` crosses between the notch's ends. One through a free end survives; one through a joint does not.
    pub fn severs(&self, a: &Point, b: &Point) -> bool {
        let ((side_a, along_a), (side_b, along_b)) = (self.local(a), self.local(b));
        let crossing = along_a + (along_b - along_a) * side_a / (side_a - side_b);
        let [start, end] = self.joined.map(|joined| if joined { -self.tolerance } else { self.tolerance });
        let within = crossing > start && crossing < (self.to - self.from).norm() - end;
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
