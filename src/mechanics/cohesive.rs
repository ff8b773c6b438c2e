//! The cohesive law: the stress at a particle decides at which stretch each of its bonds starts to soften.
//!
//! A particle's utilisation is its largest principal stress over f_t. Its strain over that utilisation is the strain at
//! which it will crack, and each bond's s0 is the stretch that this strain gives it. All bonds across a crack thus start
//! to soften together, at a stress of f_t, and fail at one opening. `docs/method.md` states the law in full.

use super::Model;
use super::stress::Tensor;
use crate::grid::Point;
use crate::material::Properties;

/// Below this utilisation at both of its ends, a bond cannot start to soften.
pub const NEAR_CRACKING: f64 = 0.8;
/// No bond's s0 is less than this share of f_t / E.
pub const LEAST_ONSET: f64 = 0.01;
/// A bond that lies along a crack keeps a strength of its own, which fades out at this squared cosine to the normal.
pub const ALONG_CRACK: f64 = 0.1;
/// A bond at a smaller cosine to the crack's normal fails at the stretch that this cosine gives.
pub const LEAST_COSINE: f64 = 0.3;
/// The softening range is at least this share of s0.
pub const LEAST_SPAN: f64 = 0.1;

/// How a particle that is near cracking will crack.
#[derive(Debug, Clone, Copy)]
struct Onset {
    strain: Tensor,
    normal: Point,
    utilisation: f64,
    /// The particle has cracked, and its onset no longer follows the solution.
    frozen: bool,
}

/// What the stresses of all particles show.
#[derive(Debug, Clone, Copy, Default)]
pub struct StressCheck {
    /// The largest utilisation of a particle that had not cracked before.
    pub utilisation: f64,
    /// A zone has reached the compressive strength.
    pub crushed: bool,
}

/// The onset of each particle of one sample.
#[derive(Clone)]
pub struct Onsets<'a> {
    model: &'a Model,
    properties: &'a [Properties],
    /// Each particle's place in `onsets`. One that has never been near cracking has none.
    places: Vec<u32>,
    onsets: Vec<Option<Onset>>,
    /// The particles whose onset the last update changed. Their bonds need a new [`Onsets::range`].
    pub changed: Vec<usize>,
    /// Whether any particle has cracked.
    pub cracked: bool,
}

impl<'a> Onsets<'a> {
    pub fn new(model: &'a Model, properties: &'a [Properties]) -> Self {
        let places = vec![0; model.system.particles()];
        Self { model, properties, places, onsets: vec![None], changed: Vec::new(), cracked: false }
    }

    #[inline(always)]
    fn of(&self, particle: usize) -> &Option<Onset> {
        &self.onsets[self.places[particle] as usize]
    }

    /// Sets the onsets from the present strains. `moments` gives a particle's sum of its bonds' projections times their
    /// stretches. Unless `renew` holds, a particle that has an onset keeps it.
    #[inline(always)]
    pub fn update(&mut self, moments: impl Fn(usize) -> Tensor, renew: bool) -> StressCheck {
        let (model, fit) = (self.model, self.model.strain_fit());
        let mut check = StressCheck::default();
        let mut crushed_particles = 0;
        self.changed.clear();
        for particle in 0..model.body.particles() {
            let known = self.of(particle).as_ref().map(|onset| onset.frozen);
            if known == Some(true) {
                continue;
            }
            let own = &self.properties[particle];
            let strain = fit.strain(model.system.family_of_particle[particle], &moments(particle));
            let stress = fit.stress(&strain) * own.modulus;
            let (centre, radius) = fit.principal_bounds(&stress);
            let matters = centre + radius > NEAR_CRACKING.min(check.utilisation) * own.strength
                || radius - centre > own.compressive_strength;
            if !matters && known.is_none() {
                continue;
            }
            let [least, largest] = fit.principal_values(&stress);
            let utilisation = largest / own.strength;
            check.utilisation = check.utilisation.max(utilisation);
            crushed_particles += usize::from(-least >= own.compressive_strength && !model.confined[particle]);
            let near = utilisation >= NEAR_CRACKING;
            if if known.is_some() { renew } else { near } {
                let normal = || fit.principal_direction(&stress, largest);
                let onset = || Onset { strain: strain / utilisation, normal: normal(), utilisation, frozen: false };
                self.set(particle, near.then(onset));
            }
        }
        StressCheck { crushed: crushed_particles >= model.crushing_zone, ..check }
    }

    fn set(&mut self, particle: usize, onset: Option<Onset>) {
        if self.places[particle] == 0 {
            self.places[particle] = self.onsets.len() as u32;
            self.onsets.push(None);
        }
        self.onsets[self.places[particle] as usize] = onset;
        self.changed.push(particle);
    }

    /// Takes the particles that have reached their strength as cracked.
    pub fn freeze(&mut self) {
        for onset in self.onsets.iter_mut().flatten() {
            onset.frozen |= onset.utilisation >= 1.0;
            self.cracked |= onset.frozen;
        }
    }

    /// s0 and sc - s0 of the bond from `i` to `j`, at `index` in the stencil, or `None` while it cannot soften. A bond
    /// that has started to soften keeps the range that it had then.
    #[inline]
    pub fn range(&self, i: usize, index: usize, j: usize) -> Option<(f64, f64)> {
        let (direction, length) = self.model.directions[index];
        let projection = &self.model.strain_fit().projections[index];
        let seen = |onset: &Onset| (projection.dot(&onset.strain), direction.dot(&onset.normal).powi(2));
        let (stretch, cosine_squared) = match (self.of(i).as_ref().map(seen), self.of(j).as_ref().map(seen)) {
            (Some(near), Some(far)) => (0.5 * (near.0 + far.0), 0.5 * (near.1 + far.1)),
            (near, far) => near.or(far)?,
        };
        let bond = Some(self.properties[i].mean(&self.properties[j])).filter(|bond| !bond.is_unbreakable())?;
        let floor = LEAST_ONSET.max(1.0 - cosine_squared * (1.0 / ALONG_CRACK)) * bond.strength / bond.modulus;
        let onset = stretch.max(floor);
        let failure = bond.toughness * cosine_squared.sqrt().max(LEAST_COSINE) / (bond.strength * length);
        Some((onset, ((failure - 0.5 * onset) / self.model.constants.law.area).max(LEAST_SPAN * onset)))
    }

    /// Calls `visit` with the near particle, the index and the far particle of each bond whose range may have changed.
    #[inline(always)]
    pub fn for_changed_bonds(&self, mut visit: impl FnMut(usize, usize, usize)) {
        let mut visited = vec![false; if self.changed.is_empty() { 0 } else { self.places.len() }];
        for &i in &self.changed {
            visited[i] = true;
            for (index, j) in self.model.system.neighbours(i) {
                if !visited[j] {
                    visit(i, index, j);
                }
            }
        }
    }
}
