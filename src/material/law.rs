//! A bond law says how a bond's force follows its stretch.

use super::Properties;
use crate::config::{Law, SofteningCurve};

/// The force on the softening branch, as a share of the bond's largest, over z from 0 to 1:
/// `(weight + cubic z^3) exp(-decay z) + intercept - slope z`, with one line before the kink and another after it.
#[derive(Debug, Clone, Copy)]
pub struct Softening {
    pub weight: f64,
    pub cubic: f64,
    pub decay: f64,
    pub kink: f64,
    /// The intercept and the slope of each line.
    pub lines: [[f64; 2]; 2],
}

impl Softening {
    fn of(law: Law) -> Self {
        let straight = Self { weight: 0.0, cubic: 0.0, decay: 1.0, kink: 1.0, lines: [[1.0, 1.0]; 2] };
        let kinked = |force: f64, kink: f64| {
            let tail = force / (1.0 - kink);
            Self { kink, lines: [[1.0, (1.0 - force) / kink], [tail, tail]], ..straight }
        };
        match law {
            Law::Exponential { k, alpha } => {
                let weight = 1.0 / (-(-k).exp_m1() * (1.0 + alpha));
                Self { weight, decay: k, lines: [[1.0 - weight, alpha / (1.0 + alpha)]; 2], ..straight }
            }
            Law::Trilinear { kink_force, kink_stretch } => kinked(kink_force, kink_stretch),
            // The curves of Petersson (1981), fib Model Code 2010 and Hordijk (1991).
            Law::Cohesive { curve: SofteningCurve::Petersson } => kinked(1.0 / 3.0, 2.0 / 9.0),
            Law::Cohesive { curve: SofteningCurve::Fib } => kinked(0.2, 0.2),
            Law::Cohesive { curve: SofteningCurve::Hordijk } => {
                let decay: f64 = 6.93;
                Self { weight: 1.0, cubic: 27.0, decay, lines: [[0.0, 28.0 * (-decay).exp()]; 2], ..straight }
            }
            Law::Bilinear {} | Law::Brittle {} => straight,
        }
    }

    fn at(&self, z: f64) -> f64 {
        let [intercept, slope] = self.lines[usize::from(z >= self.kink)];
        (self.weight + self.cubic * z.powi(3)) * (-self.decay * z).exp() + intercept - slope * z
    }

    /// The area under the branch, from 0 to `z`.
    fn area(&self, z: f64) -> f64 {
        let line = |[intercept, slope]: [f64; 2], z: f64| z * (intercept - 0.5 * slope * z);
        let turn = z.min(self.kink);
        let lines = line(self.lines[0], turn) + line(self.lines[1], z) - line(self.lines[1], turn);
        let x = self.decay * z;
        let of_cubic = (6.0 - (-x).exp() * (6.0 + x * (6.0 + x * (3.0 + x)))) / self.decay.powi(4);
        lines - self.weight * (-x).exp_m1() / self.decay + self.cubic * of_cubic
    }
}

/// A law on one level.
#[derive(Debug, Clone, Copy)]
pub struct BondLaw {
    pub softening: Softening,
    /// The area under the whole softening branch: I.
    pub area: f64,
    /// The bond snaps at s0, which G_F sets.
    pub brittle: bool,
    /// The length that turns the area under a bond's curve into fracture energy: G_F = E gamma A.
    pub gamma: f64,
    /// A includes the triangle under the elastic branch. The paper leaves it out.
    pub counts_elastic: bool,
    /// The stress at a particle sets its bonds' s0 and sc, as `mechanics::cohesive` describes, and cracks close.
    pub cohesive: bool,
    /// For bonds that lie along a cohesive crack: their s0 over f_t / E, and the least share of the crack's final
    /// opening at which they fail.
    pub along_crack: [f64; 2],
}

impl BondLaw {
    pub(super) fn new(law: Law, gamma: f64, calibrated: bool) -> Self {
        let softening = Softening::of(law);
        let brittle = law == Law::Brittle {};
        let cohesive = law.is_cohesive();
        let counts_elastic = (calibrated || brittle) && !cohesive;
        Self { softening, area: softening.area(1.0), brittle, gamma, counts_elastic, cohesive, along_crack: [1.0, 0.0] }
    }

    /// s0, the stretch at which softening starts. It lies between those of the bond's two particles.
    pub fn onset(&self, bond: &Properties) -> f64 {
        let yielding = if self.brittle { f64::INFINITY } else { bond.strength / bond.modulus };
        // On a coarse lattice the elastic triangle alone can exceed G_F. The bond then snaps early.
        if self.counts_elastic {
            yielding.min((2.0 * bond.toughness / (bond.modulus * self.gamma)).sqrt())
        } else {
            yielding
        }
    }

    /// The elastic energy of the bonds across a crack when they reach f_t, as a share of G_F.
    pub fn elastic_share(&self, bond: &Properties) -> f64 {
        0.5 * bond.strength.powi(2) / bond.modulus * self.gamma / bond.toughness
    }

    /// s0, and sc - s0. The latter is never quite zero.
    pub fn range(&self, bond: &Properties) -> (f64, f64) {
        let onset = self.onset(bond);
        let elastic = if self.counts_elastic { 0.5 * onset } else { 0.0 };
        let span = (bond.toughness / (bond.modulus * self.gamma * onset) - elastic) / self.area;
        (onset, span.max(1e-6 * onset))
    }

    /// 1 - d, given the largest stretch so far.
    pub fn integrity(&self, (onset, span): (f64, f64), largest: f64) -> f64 {
        match (largest - onset) / span {
            ..=0.0 => 1.0,
            1.0.. => 0.0,
            z => onset / largest * self.softening.at(z),
        }
    }

    /// The share of its stiffness that a bond shows at `stretch`. A closed cohesive crack carries compression in full.
    pub fn secant(&self, range: (f64, f64), largest: f64, stretch: f64) -> f64 {
        if self.cohesive && stretch < 0.0 { 1.0 } else { self.integrity(range, largest) }
    }

    /// The area between the curve followed so far and the way back to the origin.
    pub fn dissipated(&self, (onset, span): (f64, f64), largest: f64) -> f64 {
        if largest <= onset {
            return 0.0;
        }
        let followed = 0.5 * onset * onset + onset * span * self.softening.area(((largest - onset) / span).min(1.0));
        followed - 0.5 * self.integrity((onset, span), largest) * largest * largest
    }
}
