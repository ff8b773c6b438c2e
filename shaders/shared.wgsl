// The constants and structs that all kernels share. Each struct has a twin of the same name in
// src/backend/gpu/layout.rs. `Vector` and `Tensor` come from plane.wgsl or solid.wgsl.
//
// Lengths are in spacings, times in stable steps, masses in particle masses and moduli in the mean modulus.
// A slot holds one sample. A particle buffer has an entry for every cell of the grid, for one slot after another.
// Several levels share each buffer and each dispatch. A level's slots, and its part of each table, follow the last's.

override STENCIL_COUNT: u32;
override COHESIVE: bool;
// The static solver takes displacements as small.
override STATIC: bool;
// A workgroup covers a tile of cells. Its bonds end within a halo of this many cells around the tile.
override TILE_X: u32;
override TILE_Y: u32;
override TILE_Z: u32;
override HALO: u32;
// The invocations in the workgroup of a kernel that has no tile, and the cells that each of them takes.
override LANES: u32;
const CELLS_PER_LANE = 4u;

const RECORD_COUNT = 16u;
const LEVEL_CAPACITY = 8u;

// The kinds of dispatch, by the workgroups that they have for one sample. `Groups` in kernels.rs is their twin.
const ONE_GROUP = 0u;
const TILE_GROUPS = 1u;
const CELL_GROUPS = 2u;
const PROBE_AND_CELL_GROUPS = 3u;
const HAT_GROUPS = 4u;
const ROW_GROUPS = 5u;
const BAR_GROUPS = 6u;

// A slot's task. The explicit solver has only the first two.
const IDLE = 0u;
// The bonds are swept, and their damage lasts.
const LASTING = 1u;
// They are swept at trial displacements, which leave no damage: by the whole law, or as if none could soften.
const TRIAL = 2u;
const ELASTIC_TRIAL = 3u;
// The bonds that may soften are looked for. A survey sets the onsets that are missing, and a renewal sets all.
const SURVEY = 4u;
const RENEWAL = 5u;

// The actions of an actuator.
const BEARING = 0u;
const ROLLER = 1u;
const FORCE = 2u;
const CONSTRAINT = 3u;
const FACTOR = 4u;

// The utilisation in the onset of a particle that has cracked. That of any other is kept below it.
const CRACKED = 2.0;

// The values in `weights` are this many times too large. So the lesser of a weight and a bond's inverse squared length
// is that length's, or 0 where there is no bond, which masks a missing bond in one instruction.
const WEIGHT_SCALE = 0x1p40;

// A particle with this threshold takes the whole bond law at every step.
const ALWAYS = -1.0;

// The constants of material/law.rs and mechanics/cohesive.rs.
struct Law {
    // The intercept and slope of the softening curve before its kink, and then after it.
    lines: vec4f,
    weight: f32,
    cubic: f32,
    decay: f32,
    kink: f32,
    area: f32,
    brittle: u32,
    counts_elastic: u32,
    near_cracking: f32,
    least_onset: f32,
    along_crack: f32,
    least_cosine: f32,
    least_span: f32,
    // The lattice's elastic constants, over E.
    c11: f32,
    c12: f32,
    least_utilisation: f32,
    least_stress_across: f32,
    // For a bond along the crack: the factor on its least s0, and its least cosine.
    second_crack: vec2f,
}

struct Actuator {
    direction: vec3f,
    action: u32,
    // In `terms`: the members of a bearing or a factor, and the pieces of the path.
    first_member: u32,
    member_count: u32,
    first_piece: u32,
    piece_count: u32,
    stiffness: f32,
    reach: f32,
    driven: u32,
    preload: u32,
    // The share of its force that counts in the load, and the value at which its path ends.
    measured: f32,
    last_value: f32,
}

// The sizes of the static solver's coarse space, and the constants of src/mechanics/statics.
struct Statics {
    node_count: u32,
    // How many lanes share the sum over a hat, over a row of the coarse inverse, and over a channel.
    hat_lanes: u32,
    row_lanes: u32,
    channel_lanes: u32,
    preload_steps: u32,
    survey_interval: u32,
    line_trials: u32,
    slope_share: f32,
    growth: f32,
    shortening: f32,
    // The misfit that rounding causes, over the squared length of the displacements.
    rounding_energy: f32,
    jump: f32,
    jump_slope: f32,
    yield_aim: f32,
    yield_overshoot: f32,
    shortest_yield_step: f32,
    steel_share: f32,
    collapse_share: f32,
    // Where the cells' weights start in `entries`, under gravity.
    first_weight: u32,
    // The actuator whose displacement is reported.
    lead: u32,
    // The body has collapsed when its particles have moved this far beyond the drive, as a root mean square.
    runaway: f32,
    particle_count: f32,
    contact_step: f32,
    padding: u32,
}

// The settings of one static sample.
struct Test {
    // The sample waits when it has taken this many load steps.
    pause_step: u32,
    most_iterations: u32,
    // The tolerance before the first crack and from then on, and the size of the random motion that tests a branch.
    tolerance: f32,
    cracked_tolerance: f32,
    disturbance: f32,
    bend: f32,
    hidden_peak: f32,
    // The usual step, and the share of the travel so far up to which a step may grow beyond it.
    step_length: f32,
    step_growth: f32,
    stop_load: f32,
    vibration_share: f32,
    earliest: f32,
    latest: f32,
}

// A level's workgroups in one kind of dispatch. A level that is not in use has none, and an end that is never reached.
struct Span {
    sample_groups: u32,
    start: u32,
    end: u32,
    // The workgroups in one row of the dispatch, and the rows in one of its layers.
    row_groups: u32,
}

// Where a level's part of each buffer starts, in that buffer's own entries.
struct Starts {
    slot: u32,
    cell: u32,
    history: u32,
    // These two are in `sums`.
    record: u32,
    tally: u32,
    family: u32,
    mass: u32,
    probe: u32,
    term: u32,
    entry: u32,
    coarse_block: u32,
    disturbance: u32,
    bar: u32,
    node: u32,
    padding: vec2u,
}

// One level.
struct Model {
    spans: array<Span, 7>,
    starts: Starts,
    cell_counts: vec3u,
    cell_count: u32,
    tile_counts: vec3u,
    tile_count: u32,
    // How many particles of one sample `histories` has room for.
    history_capacity: u32,
    crushing_zone: u32,
    actuator_count: u32,
    // How many invocations share the sum over one bearing's members.
    bearing_lanes: u32,
    // The probes are the particles that are loaded, read or mirrored. The ghosts follow them.
    first_ghost: u32,
    probe_count: u32,
    // A channel is one reading of a record: the force of an actuator, the value of a gauge or, last, the steel's state.
    channel_count: u32,
    // The tallies that each slot has in `sums`.
    tally_count: u32,
    // The workgroups that the cells of one sample take in a kernel that has no tile.
    moving_groups: u32,
    // The acceleration along -y.
    gravity: f32,
    bar_count: u32,
    // Where, among a slot's tallies, those of the bars start.
    first_bar_tally: u32,
    law: Law,
    statics: Statics,
    actuators: array<Actuator, 64>,
    // In `x`, the first tally of each channel, and then the end of the last.
    channel_starts: array<vec4u, 71>,
}

// One offset of the stencil.
struct Bond {
    xi: vec3f,
    inverse_square: f32,
}

// The task of the sample in one slot and, under the explicit solver, its time steps and its drive.
struct Schedule {
    task: u32,
    // The step at which this submission starts.
    first_step: u32,
    window_steps: u32,
    onset_steps: u32,
    time_step: f32,
    keep: f32,
    kick: f32,
    first_kick: f32,
    speed: f32,
    ramp_time: f32,
    delay: f32,
    // Under the static solver, the share of the weight that acts.
    preload_share: f32,
}

// All that an intact bond reads of its far end.
struct State {
    displacement: Vector,
    modulus: f32,
}

struct Particle {
    // No bond of the particle softens while its e is below this.
    threshold: f32,
    // 1 more than its place in `histories`, or 0 while none of its bonds has softened.
    place: u32,
    family: u32,
}

struct Material {
    strength: f32,
    // G_F over the spacing under the cohesive law, and over gamma under the others.
    toughness: f32,
    compressive_strength: f32,
    // It is neither a ghost nor an empty cell.
    in_body: u32,
    // It lies so close under a load that its stress counts neither as crushing nor as the first crack.
    confined: u32,
    weight: f32,
}

// The strain at which a particle will crack, and the normal of that crack.
struct Onset {
    strain: Tensor,
    normal: Vector,
    // Its largest principal stress over f_t when the onset was set, or 0 if it has none.
    utilisation: f32,
}

struct Counters {
    steps: atomic<u32>,
    // The particles that have a softened bond.
    softened: atomic<u32>,
    // Whether a particle has cracked under the cohesive law, or a static sample has pulled a bar out or collapsed.
    cracked: atomic<u32>,
    // The particles at their compressive strength at the last update, and whether they ever filled a zone.
    crushed_particles: atomic<u32>,
    crushed: atomic<u32>,
    // The rest are the static solver's, for which `steps` counts rounds. A status of 0 means that the sample runs.
    load_steps: atomic<u32>,
    sweeps: atomic<u32>,
    status: atomic<u32>,
    // The bits of the largest utilisation in the last survey, and whether that gave a particle an onset.
    utilisation: atomic<u32>,
    widened: atomic<u32>,
}

// A particle or a ghost that the load controller moves.
struct Probe {
    // A ghost's displacement is this times the weighted sum of its sources'.
    reflection: mat3x3f,
    cell: u32,
    inverse_mass: f32,
    // In `terms`: its shares of the bars' nodes; its links, which lead from a ghost to its sources and back; and then
    // the loads and gauges on it.
    first_node: u32,
    first_link: u32,
    first_load: u32,
    end: u32,
}

// A link between a ghost and a source, a load or a gauge on a probe, a member of a bearing or of a bar's node, or a
// piece of a path.
struct Term {
    // A direction, a ghost's motion for a unit of an actuator's, a lever under a roller, or a polynomial.
    vector: vec3f,
    // A weight, |lever|^2 - reach^2 under a roller, or the time at which a piece starts.
    scalar: f32,
    cell: u32,
    // The ghost of a link, a node, or the channel of a load or a gauge.
    owner: u32,
    // Where a load or a gauge adds up its readings over a window.
    tally: u32,
    // The share of a load's total that this term reports, along its actuator's direction.
    counted: f32,
}

// A reinforcing bar, with the constants of material/bond_slip.rs.
struct Bar {
    axis: vec3f,
    axial_stiffness: f32,
    first_node: u32,
    node_count: u32,
    dowel_stride: u32,
    dowel_stiffness: f32,
    // The elongation from one node to the next at which it yields.
    yield_elongation: f32,
    linear_slip: f32,
    peak_slip: f32,
    softening_slip: f32,
    exponent: f32,
    friction: f32,
    least_slope: f32,
}

struct Node {
    // In `terms`. A node in a gap has no members.
    first_member: u32,
    end: u32,
    // The largest force of its bond, and the slip from which only friction is left.
    strength: f32,
    friction_slip: f32,
}

@group(0) @binding(0) var<uniform> models: array<Model, LEVEL_CAPACITY>;
@group(0) @binding(1) var<uniform> stencil: array<Bond, 1280>;
@group(0) @binding(2) var<uniform> schedules: array<Schedule, 1024>;
// In `x`, how many steps of this submission came before the present one.
@group(0) @binding(3) var<uniform> tick: vec4u;

// This workgroup's level and slot, the slot's number among its level's, and its first cell in a particle buffer.
var<private> level: u32;
var<private> slot: u32;
var<private> slot_in_level: u32;
var<private> first_cell: u32;
// Its number among the workgroups of its sample.
var<private> group_in_sample: u32;

// Sets the variables above. Gives false for a workgroup that only fills up the dispatch's last row.
fn find_sample(group: vec3u, kind: u32) -> bool {
    let row = models[0].spans[kind].row_groups;
    let number = group.x + row * (group.y + row * group.z);
    // A bisection over the eight levels, with no loop for a compiler to keep.
    level = 4u * u32(number >= models[3].spans[kind].end);
    level += 2u * u32(number >= models[level + 1u].spans[kind].end);
    level += u32(number >= models[level].spans[kind].end);
    let span = models[level].spans[kind];
    slot_in_level = (number - span.start) / max(span.sample_groups, 1u);
    group_in_sample = number - span.start - slot_in_level * span.sample_groups;
    slot = models[level].starts.slot + slot_in_level;
    first_cell = models[level].starts.cell + slot_in_level * models[level].cell_count;
    return span.sample_groups > 0u && number < span.end;
}

fn probe_at(index: u32) -> u32 {
    return models[level].starts.probe + index;
}

fn term_at(index: u32) -> u32 {
    return models[level].starts.term + index;
}

// `sums` holds the latest records of all slots, which the host reads back, and then the tallies of each slot.
fn record_at(index: u32) -> u32 {
    let record = slot_in_level * RECORD_COUNT + index % RECORD_COUNT;
    return models[level].starts.record + record * (models[level].channel_count + 1u);
}

fn tally_at(tally: u32) -> u32 {
    return models[level].starts.tally + slot_in_level * models[level].tally_count + tally;
}

// The bars' tallies are each bar's `Steel`, and then a few for each node, of which the first is its force.
const NODE_TALLIES = 6u;

fn steel_at(bar: u32) -> u32 {
    return tally_at(models[level].first_bar_tally + bar);
}

fn node_tally_at(node: u32) -> u32 {
    return steel_at(models[level].bar_count + NODE_TALLIES * node);
}

// `Steel` is the largest utilisation, the sum of the elongations, and 1 if a bar is pulling out. This joins two parts'.
fn joined_steel(a: vec4f, b: vec4f) -> vec4f {
    return vec4f(max(a.x, b.x), a.y + b.y, max(a.z, b.z), 0.0);
}

// The one tally of the steel's channel.
fn steel_tally_at() -> u32 {
    return tally_at(models[level].channel_starts[models[level].channel_count - 1u].x);
}

// The share of a constant load that acts at a time of an explicit sample.
fn preload_share_at(time: f32, delay: f32) -> f32 {
    if time < delay {
        return smoothstep(0.0, 1.0, time / delay);
    }
    return 1.0;
}

// The coordinates of a tile's first cell.
fn tile_origin(tile: u32) -> vec3u {
    let row = tile / models[level].tile_counts.x;
    let layer = select(0u, row / models[level].tile_counts.y, DIMENSION == 3u);
    return vec3u(tile - row * models[level].tile_counts.x, row - layer * models[level].tile_counts.y, layer)
        * vec3u(TILE_X, TILE_Y, TILE_Z);
}

fn cell_at(coordinates: vec3u) -> u32 {
    return coordinates.x + models[level].cell_counts.x * (coordinates.y + models[level].cell_counts.y * coordinates.z);
}

// From a particle's cell to that of a bond's far end. A step backwards wraps around.
fn cell_step(bond: Bond) -> u32 {
    return cell_at(vec3u(vec3i(bond.xi)));
}

// (1 + s)^2 - 1 for a bond whose ends have moved apart by eta. Lengths are never subtracted, as that would drown a
// small stretch in f32. For small displacements it is 2 s.
fn squared_stretch(xi: Vector, eta: Vector, inverse_square: f32) -> f32 {
    if STATIC {
        return dot(eta, xi) * (2.0 * inverse_square);
    }
    return dot(eta, 2.0 * xi + eta) * inverse_square;
}

// The force of a roller that has moved by `travel` on one of its members. The overlap is tiny beside the radius, so it
// comes from the change in the squared distance.
fn roller_force(roller: Actuator, member: Term, displacement: vec3f, travel: f32) -> vec3f {
    let moved = displacement.xy - roller.direction.xy * travel;
    let lever = member.vector.xy + moved;
    let excess = member.scalar + dot(moved, lever + member.vector.xy);
    let overlap = max(-excess, 0.0) / (roller.reach + length(lever));
    return vec3f(normalize(lever) * (roller.stiffness * overlap), 0.0);
}

// Where a family's weights start in `weights`, which holds four in each entry.
fn first_weight(family: u32) -> u32 {
    return (models[level].starts.family + family) * ((STENCIL_COUNT + 3u) / 4u);
}
