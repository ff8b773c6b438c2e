//! The loads and gauges of one level, in the form that every back end applies.

use crate::body::Body;
use crate::config::{Axis, Load, Loading};
use crate::error::{Result, refuse};
use crate::grid::{Point, point};

/// Directions whose cosine is below this are at right angles.
const RIGHT_ANGLE: f64 = 1e-9;

#[derive(Debug, Clone, Copy)]
pub enum Action {
    /// A one-sided spring on the members' mean displacement.
    Bearing { stiffness: f64 },
    /// A one-sided spring on each member that comes within `reach` of the axis.
    Roller { stiffness: f64, reach: f64, centre: Point },
    /// The path gives the total force.
    Force,
    /// The path gives each member's displacement along the direction.
    Constraint,
}

/// From `start` on, the value is a polynomial in the time since then, lowest power first.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub terms: [f64; 3],
}

#[derive(Debug, Clone)]
pub struct Actuator {
    pub action: Action,
    pub direction: Point,
    /// Indices into the probes, and weights that sum to 1.
    pub members: Vec<(usize, f64)>,
    /// It follows the drive, not its path.
    pub driven: bool,
    /// Its force is part of the reported load.
    pub measured: bool,
    pub path: Vec<Piece>,
    /// Its index among the config's loads.
    load: usize,
}

impl Actuator {
    fn constrains(&self) -> bool {
        matches!(self.action, Action::Constraint)
    }

    pub fn path_at(&self, time: f64) -> f64 {
        self.path[..self.path.partition_point(|piece| piece.start <= time)].last().map_or(0.0, |piece| {
            let ([a, b, c], since) = (piece.terms, time - piece.start);
            a + since * (b + since * c)
        })
    }
}

pub struct BoundaryConditions {
    /// Forces come before constraints, which then have the last word.
    pub actuators: Vec<Actuator>,
    /// The actuator whose displacement is reported.
    pub lead: usize,
    pub gauges: Vec<Vec<(usize, Point)>>,
    /// The particles that are loaded or read, in rising order.
    pub probes: Vec<usize>,
}

impl BoundaryConditions {
    pub fn new(body: &Body, loads: &[Load], loading: &Loading) -> Result<Self> {
        let loaded = body.patches.iter().flat_map(|patch| patch.members.iter().map(|member| member.0));
        let mut probes: Vec<usize> = loaded.chain(body.gauges.iter().flatten().map(|term| term.0)).collect();
        probes.sort_unstable();
        probes.dedup();
        let probe = |particle: usize| probes.partition_point(|&other| other < particle);
        let any_driven = loads.iter().any(Load::driven);
        let mut actuators = Vec::new();
        for (index, (load, patch)) in loads.iter().zip(&body.patches).enumerate() {
            let stiffness = loading.contact_stiffness * patch.area;
            let history = |otherwise: &[(f64, f64)], scale: f64| lines(load.history().unwrap_or(otherwise), scale);
            let (action, path) = match *load {
                Load::Bearing { .. } => (Action::Bearing { stiffness }, Vec::new()),
                Load::Roller { radius, .. } => {
                    let (stiffness, reach) = (stiffness / patch.members.len() as f64, radius + 0.5 * body.grid.spacing);
                    (Action::Roller { stiffness, reach, centre: patch.centre }, Vec::new())
                }
                Load::Fixed { .. } | Load::Displacement { value: None, .. } => (Action::Constraint, Vec::new()),
                Load::Displacement { value: Some(value), .. } => {
                    (Action::Constraint, history(&[(0.0, 0.0), (loading.duration.unwrap_or(1.0), 1.0)], value))
                }
                Load::Velocity { value, .. } => (Action::Constraint, integral(history(&[(0.0, 1.0)], value))),
                Load::Traction { value, .. } => (Action::Force, history(&[(0.0, 1.0)], value * patch.area)),
            };
            let directions: Vec<Point> = match load {
                Load::Fixed { axes, .. } => {
                    let axes = axes.as_deref().unwrap_or(&[Axis::X, Axis::Y, Axis::Z][..body.grid.dimension]);
                    [Axis::X, Axis::Y, Axis::Z]
                        .iter()
                        .filter(|axis| axes.contains(axis))
                        .map(|&axis| Point::ith(axis as usize, 1.0))
                        .collect()
                }
                _ => load.direction().map(|direction| point(direction).normalize()).into_iter().collect(),
            };
            actuators.extend(directions.into_iter().map(|direction| Actuator {
                action,
                direction,
                members: patch.members.iter().map(|&(particle, weight)| (probe(particle), weight)).collect(),
                driven: load.driven(),
                measured: if any_driven { load.driven() } else { load.timed() },
                path: path.clone(),
                load: index,
            }));
        }
        share_out_constraints(&mut actuators, loads, probes.len())?;
        actuators.sort_by_key(Actuator::constrains);
        let measured = actuators.iter().enumerate().filter(|(_, actuator)| actuator.measured);
        let lead = measured.min_by_key(|(_, actuator)| actuator.load).map_or(0, |(index, _)| index);
        // A bar pulled from both ends carries the force of one.
        let along = actuators[lead].direction;
        actuators.iter_mut().for_each(|actuator| actuator.measured &= actuator.direction.dot(&along) > RIGHT_ANGLE);
        let gauges = body
            .gauges
            .iter()
            .map(|terms| terms.iter().map(|&(particle, along)| (probe(particle), along)).collect())
            .collect();
        Ok(Self { actuators, lead, gauges, probes })
    }
}

/// Two constraints on one particle would undo each other in every step, and so feign a load, unless they are at right
/// angles. A `fixed` load keeps such a particle, or else the load that comes first.
fn share_out_constraints(actuators: &mut [Actuator], loads: &[Load], probes: usize) -> Result<()> {
    let mut constraints: Vec<_> = actuators.iter_mut().filter(|actuator| actuator.constrains()).collect();
    let is_fixed = |actuator: &Actuator| matches!(loads[actuator.load], Load::Fixed { .. });
    constraints.sort_by_key(|actuator| !is_fixed(actuator));
    let mut held: Vec<Vec<Point>> = vec![Vec::new(); probes];
    for actuator in constraints {
        let along = actuator.direction;
        actuator.members.retain(|member| held[member.0].iter().all(|other| other.dot(&along).abs() < RIGHT_ANGLE));
        actuator.members.iter().for_each(|member| held[member.0].push(along));
        if actuator.members.is_empty() && !is_fixed(actuator) {
            refuse!(
                "loading.loads[{}]: another load already holds all of its particles. Move its region",
                actuator.load
            );
        }
    }
    Ok(())
}

/// Straight lines through the points, level before the first and after the last.
fn lines(history: &[(f64, f64)], scale: f64) -> Vec<Piece> {
    let piece = |start, factor: f64, slope: f64| Piece { start, terms: [scale * factor, scale * slope, 0.0] };
    let slope = |at: usize| history.get(at + 1).map_or(0.0, |next| (next.1 - history[at].1) / (next.0 - history[at].0));
    let given = history.iter().enumerate().map(|(at, &(time, factor))| piece(time, factor, slope(at)));
    std::iter::once(piece(0.0, history[0].1, 0.0)).chain(given).collect()
}

fn integral(mut pieces: Vec<Piece>) -> Vec<Piece> {
    let mut total = 0.0;
    for at in 0..pieces.len() {
        let [value, slope, _] = pieces[at].terms;
        pieces[at].terms = [total, value, 0.5 * slope];
        let span = pieces.get(at + 1).map_or(0.0, |next| next.start - pieces[at].start);
        total += span * (value + 0.5 * slope * span);
    }
    pieces
}
