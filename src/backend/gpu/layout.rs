//! The twins of the structs in `shaders/shared.wgsl`, and how a model and a sample are packed into them.

use crate::grid::Point;
use crate::mechanics::boundary::Action;
use crate::mechanics::controller::ENERGY_MARGIN;
use crate::mechanics::{self, Status};
use bytemuck::{Pod, Zeroable};

pub const GROUP_SIZE: u32 = 64;
pub const BAND_ROWS: usize = 4;
pub const RECORD_COUNT: usize = 16;
pub const STENCIL_CAPACITY: usize = 1280;
pub const OVERFLOWED: u32 = 5;
pub const STATE_FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba32Float;

/// Declares structs that go to the device, and lists their fields' offsets for the test that compares them with WGSL's.
macro_rules! twins {
    ($(struct $name:ident { $($field:ident: $kind:ty,)* })*) => {
        $(
            #[derive(Debug, Clone, Copy, Pod, Zeroable)]
            #[repr(C)]
            pub struct $name { $(pub $field: $kind,)* }
        )*

        #[cfg(test)]
        pub const TWINS: &[(&str, usize, &[(&str, usize)])] =
            &[$((stringify!($name), size_of::<$name>(), &[$((stringify!($field), std::mem::offset_of!($name, $field)),)*]),)*];
    };
}

twins! {
    struct Actuator {
        direction: [f32; 3],
        action: u32,
        first_member: u32,
        member_count: u32,
        first_piece: u32,
        piece_count: u32,
        stiffness: f32,
        reach: f32,
        driven: u32,
        measured: u32,
    }
    struct Model {
        row_length: u32,
        softened_capacity: u32,
        actuator_count: u32,
        lead_actuator: u32,
        brittle: u32,
        counts_elastic: u32,
        area: f32,
        weight: f32,
        decay: f32,
        kink: f32,
        energy_margin: f32,
        padding: u32,
        lines: [[f32; 2]; 2],
        first_gauge_term: [u32; 4],
        gauge_term_count: [u32; 4],
        default_stiffness: [f32; 12],
        actuators: [Actuator; 3 * crate::limits::LOADS],
    }
    struct Bond {
        xi: [f32; 3],
        inverse_square: f32,
        stiffness: f32,
        column_step: i32,
        row_step: i32,
        padding: u32,
    }
    struct Entry {
        values: [f32; 3],
        cell: u32,
        start: f32,
        padding: [u32; 3],
    }
    struct State {
        displacement: [f32; 3],
        modulus: f32,
    }
    struct Material {
        strength: f32,
        toughness: f32,
    }
    struct DamageState {
        threshold: f32,
        place: u32,
    }
    struct Record {
        gauges: [f32; 4],
        load: f32,
        displacement: f32,
        work: f32,
        padding: u32,
    }
    struct Sample {
        sums: Record,
        records: [Record; RECORD_COUNT],
        pending: [f32; 3],
        status: u32,
        step: u32,
        softened_count: u32,
        time_step: f32,
        keep: f32,
        kick: f32,
        first_kick: f32,
        speed: f32,
        ramp_time: f32,
        stop_load: f32,
        window_steps: u32,
        earliest_step: u32,
        last_step: u32,
        peak_load: f32,
        peak_record: u32,
        work: f32,
        most_work: f32,
    }
}

fn narrow(vector: Point) -> [f32; 3] {
    vector.cast::<f32>().into()
}

pub fn stencil(model: &mechanics::Model) -> Vec<Bond> {
    let units = model.units();
    let mut bonds = vec![Bond::zeroed(); STENCIL_CAPACITY];
    for (index, (bond, xi)) in bonds.iter_mut().zip(&model.bonds).enumerate() {
        (bond.xi, bond.inverse_square) = (narrow(*xi), xi.norm_squared().recip() as f32);
        bond.stiffness = (model.constants.stiffness[index] * units.modulus / (2.0 * units.force * xi.norm())) as f32;
        let [i, j, k] = model.body.stencil.offsets[index];
        (bond.column_step, bond.row_step) = (i as i32, (j + model.body.grid.counts[1] as i64 * k) as i32);
    }
    bonds
}

pub fn body(model: &mechanics::Model) -> Vec<u32> {
    let (body, cells) = (&model.body, model.body.grid.cells());
    let mut words = vec![0; (1 + body.stencil.words()) * cells];
    words[..cells].fill(1f32.to_bits());
    for (particle, &cell) in body.cells.iter().enumerate() {
        let neighbourhood_volume = 1.0_f32;
        for (plane, &word) in [neighbourhood_volume.to_bits()].iter().chain(body.links(particle)).enumerate() {
            words[plane * cells + cell as usize] = word;
        }
    }
    words
}

/// The sizes that depend on the device are left at zero.
pub fn model(model: &mechanics::Model) -> (Model, Vec<Entry>) {
    let (boundary, law, units) = (&model.boundary, &model.constants.law, model.units());
    let mut packed = Model {
        actuator_count: boundary.actuators.len() as u32,
        lead_actuator: boundary.lead as u32,
        brittle: law.brittle.into(),
        counts_elastic: law.counts_elastic.into(),
        area: law.area as f32,
        weight: law.softening.weight as f32,
        decay: law.softening.decay as f32,
        kink: law.softening.kink as f32,
        energy_margin: ENERGY_MARGIN as f32,
        lines: law.softening.lines.map(|line| line.map(|value| value as f32)),
        ..Model::zeroed()
    };
    for (bond, xi) in stencil(model).iter().zip(&model.bonds).filter(|(_, xi)| xi.norm_squared() < 10.0) {
        packed.default_stiffness[xi.norm_squared() as usize] = bond.stiffness;
    }
    let mut entries = Vec::new();
    let on = |probe: usize, values| Entry {
        values: narrow(values),
        cell: model.body.cells[boundary.probes[probe]],
        ..Entry::zeroed()
    };
    for (packed, actuator) in packed.actuators.iter_mut().zip(&boundary.actuators) {
        let (action, stiffness, reach, unit) = match actuator.action {
            Action::Bearing { stiffness } => (0, stiffness, 0.0, units.length),
            Action::Roller { stiffness, reach, .. } => (1, stiffness, reach / units.length, units.length),
            Action::Force => (2, 0.0, 0.0, units.force),
            Action::Constraint => (3, 0.0, 0.0, units.length),
        };
        *packed = Actuator {
            direction: narrow(actuator.direction),
            action,
            first_member: entries.len() as u32,
            member_count: actuator.members.len() as u32,
            first_piece: (entries.len() + actuator.members.len()) as u32,
            piece_count: actuator.path.len() as u32,
            stiffness: (stiffness * units.length / units.force) as f32,
            reach: reach as f32,
            driven: actuator.driven.into(),
            measured: (actuator.measured > 0.0).into(),
        };
        entries.extend(actuator.members.iter().map(|&(probe, weight)| match actuator.action {
            Action::Roller { centre, .. } => {
                let lever = (model.body.position(boundary.probes[probe]) - centre).xy() / units.length;
                on(probe, lever.push(lever.norm_squared() - reach * reach))
            }
            _ => on(probe, Point::x() * weight),
        }));
        entries.extend(actuator.path.iter().map(|piece| Entry {
            values: narrow(Point::from_fn(|power, _| piece.terms[power] * units.time.powi(power as i32) / unit)),
            start: (piece.start / units.time) as f32,
            ..Entry::zeroed()
        }));
    }
    for (gauge, terms) in boundary.gauges.iter().enumerate() {
        (packed.first_gauge_term[gauge], packed.gauge_term_count[gauge]) = (entries.len() as u32, terms.len() as u32);
        entries.extend(terms.iter().map(|&(probe, along)| on(probe, along)));
    }
    (packed, entries)
}

/// A sample at rest, ready to upload.
pub struct Packed {
    pub state: Sample,
    pub states: Vec<State>,
    pub velocities: Vec<[f32; 2]>,
    pub materials: Vec<Material>,
    pub damage_states: Vec<DamageState>,
}

impl Packed {
    pub fn new(model: &mechanics::Model, sample: &mechanics::Sample) -> Self {
        let (units, schedule, cells) = (model.units(), &sample.schedule, model.body.grid.cells());
        let time = |seconds: f64| (seconds / units.time) as f32;
        let state = Sample {
            status: Status::Running as u32,
            time_step: time(schedule.time_step),
            keep: schedule.keep as f32,
            kick: time(schedule.kick(1)),
            first_kick: time(schedule.kick(0)),
            speed: (schedule.drive.speed * units.time / units.length) as f32,
            ramp_time: time(schedule.drive.ramp_time),
            stop_load: schedule.stop_load.unwrap_or(0.0) as f32,
            window_steps: schedule.window_steps as u32,
            earliest_step: schedule.earliest_step as u32,
            last_step: schedule.last_step as u32,
            ..Sample::zeroed()
        };
        let (mut states, mut materials) = (vec![State::zeroed(); cells], vec![Material::zeroed(); cells]);
        let (mut damage_states, thresholds) =
            (vec![DamageState::zeroed(); cells], model.thresholds(&sample.properties));
        let mut velocities = [vec![[0.0, 0.0]; cells], vec![[0.0, 1.0]; cells]].concat();
        for (particle, own) in sample.properties.iter().enumerate() {
            let cell = model.body.cells[particle] as usize;
            let [modulus, strength, toughness] = [own.modulus, own.strength, own.toughness / model.constants.law.gamma]
                .map(|value| (value / units.modulus) as f32);
            states[cell].modulus = modulus;
            velocities[cells + cell][1] = (units.mass / model.mass(particle)) as f32;
            materials[cell] = Material { strength, toughness };
            damage_states[cell].threshold = thresholds[particle];
        }
        Self { state, states, velocities, materials, damage_states }
    }
}

impl Record {
    pub fn unpack(&self, model: &mechanics::Model) -> mechanics::Record {
        let units = model.units();
        mechanics::Record {
            load: f64::from(self.load) * units.force,
            displacement: f64::from(self.displacement) * units.length,
            work: f64::from(self.work) * units.force * units.length,
            gauges: self.gauges.map(|reading| f64::from(reading) * units.length),
        }
    }
}
