// What the three kernels share. Each struct has a twin of the same name in src/backend/gpu/layout.rs.
// Lengths are in spacings, times in stable steps, masses in particle masses and moduli in the mean modulus.

override DIMENSION: u32;
override COLUMNS: u32;
override ROWS: i32;
override CELL_COUNT: u32;
override STRIP_ROWS: u32;
override STENCIL_COUNT: u32;
override SURFACE_CORRECTION: bool;
override WORD_COUNT: u32 = (STENCIL_COUNT + 31u) / 32u;

const GROUP_SIZE = 64u;
const BAND_ROWS = 4u;
const RECORD_COUNT = 16u;

const RUNNING = 1u;
const FINISHED = 2u;
const UNSTABLE = 3u;
const UNPEAKED = 4u;
// A sample has more softened particles than its share of `softened` holds.
const OVERFLOWED = 5u;

const BEARING = 0u;
const ROLLER = 1u;
const FORCE = 2u;
const CONSTRAINT = 3u;

struct Actuator {
    direction: vec3f,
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
    // Invocations in one row of a two-dimensional dispatch.
    row_length: u32,
    // Particles of one sample that `softened` has room for.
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
    // Intercept and slope before the kink, then after it.
    lines: vec4f,
    first_gauge_term: vec4u,
    gauge_term_count: vec4u,
    // A bond's `stiffness` in the default stencil, by its squared length.
    default_stiffness: array<vec4f, 3>,
    actuators: array<Actuator, 48>,
}

struct Bond {
    xi: vec3f,
    inverse_square: f32,
    // Times the sum of two moduli, s / (1 + s) and the deformed bond, this is the force.
    stiffness: f32,
    // A step in rows counts on through the layers.
    column_step: i32,
    row_step: i32,
}

// A member of an actuator (a weight; or, under a roller, its lever and |lever|^2 - reach^2), a term of a gauge (a
// direction), or a piece of a path (three coefficients and a start).
struct Entry {
    values: vec3f,
    cell: u32,
    start: f32,
}

// All that a bond reads of its far end: one texel.
struct State {
    displacement: vec3f,
    modulus: f32,
}

struct Material {
    strength: f32,
    // G_F over gamma.
    toughness: f32,
}

// What a particle needs at every step to know whether its bonds are intact.
struct DamageState {
    // No bond of the particle softens below this e.
    threshold: f32,
    // 1 more than its place in `softened`, or 0 while it has none.
    place: u32,
}

struct Record {
    gauges: vec4f,
    load: f32,
    displacement: f32,
    work: f32,
}

struct Sample {
    sums: Record,
    records: array<Record, RECORD_COUNT>,
    // The step that `loads` has just prepared: v = x v + y a, then u = u + z v. All are 0 if it prepared none.
    pending: vec3f,
    status: u32,
    step: u32,
    softened_count: atomic<u32>,
    time_step: f32,
    keep: f32,
    kick: f32,
    first_kick: f32,
    speed: f32,
    ramp_time: f32,
    // 0 when only `last_step` ends the sample.
    stop_load: f32,
    window_steps: u32,
    earliest_step: u32,
    last_step: u32,
    peak_load: f32,
    peak_record: u32,
    work: f32,
    most_work: f32,
}

@group(0) @binding(0) var<uniform> model: Model;
@group(0) @binding(1) var<uniform> stencil: array<Bond, 1280>;
// Planes of `CELL_COUNT` words: the neighbourhood's neighbourhood_volume, then the neighbour list as bits.
@group(0) @binding(2) var<storage, read> body: array<u32>;
@group(0) @binding(3) var<storage, read> entries: array<Entry>;
// These two hold each cell of each sample.
@group(0) @binding(4) var<storage, read> materials: array<Material>;
@group(0) @binding(5) var<storage, read_write> damage_states: array<DamageState>;
// These two hold two planes for each sample, so that 2D moves few bytes for z: (x, y), then z and a second value. That of
// a velocity is the inverse mass.
@group(0) @binding(6) var<storage, read_write> velocities: array<vec2f>;
@group(0) @binding(7) var<storage, read_write> forces: array<vec2f>;
@group(0) @binding(8) var<storage, read_write> samples: array<Sample>;
// For each particle that has a softened bond: a bit for each such bond, then every bond's largest stretch.
@group(0) @binding(9) var<storage, read_write> softened: array<u32>;
// The states after the step, laid out by src/backend/gpu/states.rs. `read_texel` gives those before it.
@group(0) @binding(11) var next_states: texture_storage_2d<rgba32float, write>;

// A site is a particle's column, and its row among those of all layers and samples.
fn particle_at(site: vec2u) -> u32 {
    return site.x + COLUMNS * site.y;
}

// Invocations fill bands of rows column by column. A workgroup then covers a tile, whose bonds share their far ends,
// and no lane is lost at the end of a row.
fn site_of_invocation(id: vec3u) -> vec2u {
    let index = id.x + id.y * model.row_length;
    let across = index / BAND_ROWS;
    return vec2u(across % COLUMNS, across / COLUMNS * BAND_ROWS + index % BAND_ROWS);
}

fn texel(site: vec2u) -> vec2u {
    return vec2u(site.x + COLUMNS * (site.y / STRIP_ROWS), site.y % STRIP_ROWS);
}

fn state_at(site: vec2u) -> State {
    let state = read_texel(texel(site));
    return State(vec3f(state.xy, select(0.0, state.z, DIMENSION == 3u)), state.w);
}

fn displacement_of(particle: u32) -> vec3f {
    return state_at(vec2u(particle % COLUMNS, particle / COLUMNS)).displacement;
}

fn in_plane(plane: u32, particle: u32) -> u32 {
    return particle + (particle / CELL_COUNT + plane) * CELL_COUNT;
}

// Its w is the inverse mass.
fn velocity_of(particle: u32) -> vec4f {
    let xy = velocities[in_plane(0u, particle)];
    if DIMENSION == 3u {
        return vec4f(xy, velocities[in_plane(1u, particle)]);
    }
    return vec4f(xy, 0.0, velocities[in_plane(1u, particle)].y);
}

fn force_on(particle: u32) -> vec3f {
    let xy = forces[in_plane(0u, particle)];
    if DIMENSION == 3u {
        return vec3f(xy, forces[in_plane(1u, particle)].x);
    }
    return vec3f(xy, 0.0);
}

fn set_force(particle: u32, force: vec3f) {
    forces[in_plane(0u, particle)] = force.xy;
    if DIMENSION == 3u {
        forces[in_plane(1u, particle)] = vec2f(force.z, 0.0);
    }
}
