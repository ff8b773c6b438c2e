// The load steps of one sample. `StaticSimulation` in src/mechanics/statics/stepping.rs is its twin.

const RUNNING = 1u;
const FINISHED = 2u;
const UNSTABLE = 3u;
const UNPEAKED = 4u;
// The constant loads alone have no equilibrium. The host decides what that means.
const PRELOAD_DIVERGED = 5u;

// No step is redone once it is below this share of the usual one.
const SHORTEST_STEP = 1e-4;

// How far a sample has come along its load curve.
struct Path {
    stage: u32,
    steps: u32,
    sweeps: u32,
    preload_stage: u32,
    has_surveyed: u32,
    cracked: u32,
    has_collapsed: u32,
    has_first_crack: u32,
    first_crack_load: f32,
    // These belong to the last trial state. `residual_work` is the residual times the motion in this step.
    load: f32,
    corrected_load: f32,
    residual_work: f32,
    present_energy: f32,
    // These belong to the last equilibrium. `stiffness` is the load's change for a unit of further travel.
    last_load: f32,
    last_travel: f32,
    work: f32,
    stiffness: f32,
    peak: f32,
    least_load: f32,
    // The share of the weight that acted, and the whole weight times the displacements.
    weight_share: f32,
    weight_work: f32,
    // The bars' utilisation, its change for a unit of further travel, and their elongation since the test's start.
    utilisation: f32,
    steel_rate: f32,
    elongation: f32,
    start_elongation: f32,
    // These belong to the peak. The displacement is the one that the history shows.
    peak_displacement: f32,
    peak_utilisation: f32,
    peak_elongation: f32,
    // The largest sum so far of the loads times their displacements. Tolerances are shares of it.
    energy: f32,
    // The length of the next step, and that of the one that is being tried.
    next_step: f32,
    step: f32,
    // The bisection for the first crack: its rounds so far, and the steps between which the crack forms.
    bisections: u32,
    intact_step: f32,
    cracked_step: f32,
}

var<workgroup> path: Path;

fn is_cracking() -> bool {
    return path.cracked != 0u || path.has_first_crack != 0u;
}

fn end_sample(status: u32) {
    atomicStore(&counters[slot].status, status);
    await_round(IDLE, ENDED);
}

// Plans the displacements that the last equilibrium and its tangent predict for a step.
fn predict(step: f32) {
    plan.moves |= PREDICT;
    plan.growth = 1.0;
    plan.step = step;
    plan.preload_share = 1.0;
    plan.travel = path.last_travel + step;
}

// Plans the tangent from the last equilibrium to the present state, whose load is `load`.
fn take_secant(step: f32, load: f32) {
    plan.moves |= TAKE_TANGENT;
    plan.trial_share = 1.0 / step;
    plan.settled_share = -1.0;
    path.stiffness = (load - path.last_load) / step;
    path.steel_rate = (trial_steel().x - path.utilisation) / step;
}

// Takes the present state as an equilibrium of the test, and its damage as done.
fn commit(next_stage: u32) {
    for (var index = 0u; index < models[level].actuator_count; index++) {
        let now = force_and_displacement(index);
        let before = sums[settled_reading_at(index)];
        path.work += 0.5 * (now.x + before.x) * (now.y - before.y);
        sums[settled_reading_at(index)] = now.xyxy;
    }
    path.work += 0.5 * (plan.preload_share + path.weight_share) * (products.others.z - path.weight_work);
    path.weight_share = plan.preload_share;
    path.weight_work = products.others.z;
    let steel = trial_steel();
    path.utilisation = steel.x;
    path.elongation = steel.y - path.start_elongation;
    if steel.z != 0.0 {
        atomicStore(&counters[slot].cracked, 1u);
    }
    path.last_load = path.corrected_load;
    path.last_travel = plan.travel;
    path.energy = max(path.energy, path.present_energy);
    plan.moves |= SETTLE;
    await_round(LASTING, next_stage);
}

fn note_cracks() {
    let has_softened = !COHESIVE && atomicLoad(&counters[slot].softened) > 0u;
    path.cracked = u32(has_softened || atomicLoad(&counters[slot].cracked) > 0u);
}

// Takes the last trial state as the one from which the test starts.
fn start_test() {
    plan.has_started = 1u;
    path.start_elongation = trial_steel().y;
    if models[level].actuators[models[level].statics.lead].action == FACTOR {
        plan.factor_start = sums[reading_at(models[level].statics.lead)].w;
    }
}

// Applies the next part of the constant loads or, after the last, looks for the tangent at the start of the test.
fn begin() {
    note_cracks();
    path.next_step = test.step_length;
    if path.preload_stage == models[level].statics.preload_steps {
        start_test();
        predict(path.next_step);
        start_search(NO_LOWEST_LOAD, TANGENT_FOUND);
        return;
    }
    path.preload_stage++;
    predict(0.0);
    plan.growth = f32(path.preload_stage) / f32(max(path.preload_stage - 1u, 1u));
    plan.preload_share = f32(path.preload_stage) / f32(models[level].statics.preload_steps);
    survey(RENEWAL, PRELOAD_SURVEYED);
}

// Keeps a part of the constant loads. If the body or a bar fails under them, the sample ends with no load step.
fn after_preload_search() {
    if search.outcome == COLLAPSED || search.crushed != 0u || trial_steel().x >= 1.0 {
        end_sample(FINISHED);
    } else {
        commit(BEGIN);
    }
}

fn longest_step() -> f32 {
    return max(test.step_length, test.step_growth * path.last_travel);
}

fn shortest_yield_step() -> f32 {
    return models[level].statics.shortest_yield_step * longest_step();
}

// Starts a load step, unless the host has asked for a pause.
fn start_step() {
    if path.steps >= test.pause_step {
        await_round(IDLE, START_STEP);
        return;
    }
    if path.steps == 0u {
        path.peak = path.last_load;
    }
    if path.stiffness < 0.0 && path.last_travel >= test.earliest {
        // The last step ends just past the load at which the sample stops, so that the work is that of the test.
        let to_stop = (0.995 * test.stop_load * path.peak - path.last_load) / path.stiffness;
        path.next_step = min(path.next_step, max(1.1 * to_stop, 0.1 * longest_step()));
    }
    if path.steel_rate > 0.0 {
        let to_yield = (models[level].statics.yield_aim - path.utilisation) / path.steel_rate;
        path.next_step = min(path.next_step, max(to_yield, shortest_yield_step()));
    }
    path.stage = TRY_STEP;
}

fn try_step() {
    path.step = min(path.next_step, test.latest - path.last_travel);
    predict(path.step);
    if COHESIVE || path.has_first_crack == 0u {
        survey(RENEWAL, STEP_SURVEYED);
    } else {
        path.stage = SEARCH_STEP;
    }
}

fn predicted_load() -> f32 {
    return path.last_load + path.stiffness * path.step;
}

// Under a dead load the driven one may be near zero, and is then no scale for the others.
fn load_scale() -> f32 {
    let of_all_loads = 0.1 * path.energy / max(longest_step(), path.last_travel + path.step);
    return max(max(abs(predicted_load()), abs(path.peak)), of_all_loads);
}

// The curve bends downwards, so a peak within the step would lie below the line that predicts it.
fn may_hold_peak() -> bool {
    return predicted_load() - path.peak > test.hidden_peak * load_scale()
        && path.step > SHORTEST_STEP * longest_step();
}

fn surveyed_utilisation() -> f32 {
    return bitcast<f32>(atomicLoad(&counters[slot].utilisation));
}

// Finds the load at which the first crack forms, if it does so in this step. Up to there the prediction is exact.
fn after_step_survey() {
    path.stage = SEARCH_STEP;
    if path.has_first_crack != 0u || surveyed_utilisation() < 1.0 {
        return;
    }
    path.has_first_crack = 1u;
    path.first_crack_load = predicted_load() / surveyed_utilisation();
    if models[level].statics.preload_steps > 0u {
        path.cracked_step = path.step;
        path.stage = BISECT;
    }
}

// Under a constant load the stress is not in proportion to the load, so the first crack is found by bisection.
fn bisect() {
    if path.bisections > 0u {
        if surveyed_utilisation() >= 1.0 {
            path.cracked_step = plan.step;
        } else {
            path.intact_step = plan.step;
        }
    }
    path.bisections++;
    if path.bisections <= 8u {
        predict(0.5 * (path.intact_step + path.cracked_step));
        survey(RENEWAL, BISECT);
    } else {
        path.first_crack_load = path.last_load + path.stiffness * path.cracked_step;
        predict(path.step);
        survey(RENEWAL, SEARCH_STEP);
    }
}

// A minimiser that starts exactly on a symmetric branch would stay on it even where it is unstable. So from the first
// crack on, each search starts with a small random motion.
fn search_step() {
    if is_cracking() {
        plan.moves |= DISTURB;
        plan.disturbance = test.disturbance * sqrt(path.energy);
        plan.disturbance_row = path.steps % DISTURBANCE_COUNT;
    }
    let allowance = test.bend * load_scale();
    let lowest = predicted_load() - clamp(0.5 * (predicted_load() - path.last_load), allowance, 2.0 * allowance);
    start_search(select(NO_LOWEST_LOAD, lowest, may_hold_peak()), STEP_SEARCHED);
}

// A body that has sagged under its weight must first be touched by a short step, since little more load may break it.
fn may_touch() -> bool {
    return models[level].gravity > 0.0 && path.stiffness == 0.0 && path.peak <= 0.0
        && path.step > models[level].statics.contact_step * longest_step();
}

// The driven loads are left with nothing to push on. The state and its readings go back to the last equilibrium's.
fn collapse() {
    predict(0.0);
    path.last_load = 0.0;
    path.last_travel += path.step;
    path.has_collapsed = 1u;
    atomicStore(&counters[slot].cracked, 1u);
    sweep(COLLAPSE_UNDONE);
}

// Keeps the step, or tries it again shorter.
fn after_step_search() {
    let load = path.corrected_load;
    let is_past_yield = trial_steel().x > models[level].statics.yield_overshoot;
    var is_too_long = search.outcome == FELL || load < search.lowest_load || (search.crushed != 0u && may_hold_peak())
        || (is_past_yield && path.step > shortest_yield_step())
        || (load != 0.0 && may_touch());
    if search.outcome == COLLAPSED {
        is_too_long = may_hold_peak() || may_touch();
    }
    if is_too_long {
        path.next_step = path.step / models[level].statics.shortening;
        path.stage = TRY_STEP;
        return;
    }
    if search.outcome == COLLAPSED {
        collapse();
        return;
    }
    let predicted = predicted_load();
    let departure = abs(predicted - load) / max(load_scale(), 1e-30);
    let may_grow = departure < 0.4 * test.bend || load < 0.97 * path.peak;
    path.next_step = min(path.step * select(1.0, 1.5, may_grow), longest_step());
    take_secant(path.step, load);
    let steepest = models[level].statics.jump_slope * abs(load) / plan.travel;
    let is_steep = departure > test.bend && path.stiffness < -steepest;
    if (departure > models[level].statics.jump || is_steep) && load < predicted {
        // A jump is no guide to what follows it. The body goes on as an elastic one would.
        plan.trial_share = 1.0 / plan.travel;
        plan.settled_share = 0.0;
        path.stiffness = load / plan.travel;
        path.steel_rate = trial_steel().x / plan.travel;
    }
    commit(STEP_COMMITTED);
}

// The travel as the history shows it. A factor has the displacement of its faces, without that of its spring.
fn shown_displacement() -> f32 {
    let lead = models[level].actuators[models[level].statics.lead];
    if lead.action == FACTOR {
        return path.last_travel - path.last_load / lead.stiffness;
    }
    return path.last_travel;
}

// Whether a fall of the load is only that of a crack which bars bridge, as in `History::bars_take_over`.
fn bars_take_over() -> bool {
    let at_peak = models[level].statics.steel_share * path.peak_elongation * shown_displacement();
    return path.elongation > 0.0
        && path.last_load > models[level].statics.collapse_share * path.peak
        && (path.elongation * path.peak_displacement >= at_peak || path.utilisation > path.peak_utilisation);
}

// Writes the step's record: each channel's reading, and then the load, the displacement, the work and the first crack's
// load.
fn record_step() {
    let record = record_at(path.steps);
    for (var channel = 0u; channel < models[level].channel_count; channel++) {
        sums[record + channel] = sums[reading_at(channel)];
    }
    let own = record + models[level].channel_count;
    sums[own - 1u] = vec4f(path.utilisation, path.elongation, trial_steel().zw);
    let first_crack_load = select(NO_LOWEST_LOAD, path.first_crack_load, path.has_first_crack != 0u);
    sums[own] = vec4f(path.last_load, shown_displacement(), path.work, first_crack_load);
    path.steps++;
    atomicStore(&counters[slot].load_steps, path.steps);
    atomicStore(&counters[slot].crushed, search.crushed);

    note_cracks();
    if path.steps == 1u || path.last_load > path.peak {
        path.peak = path.last_load;
        path.peak_displacement = shown_displacement();
        path.peak_utilisation = path.utilisation;
        path.peak_elongation = path.elongation;
    }
    // A grip that holds up a dead load starts with a negative force. The peak and the fall must exceed a share of that.
    let vibration = -test.vibration_share * path.least_load;
    let has_fallen = path.peak > vibration && path.last_load < test.stop_load * path.peak - vibration;
    path.least_load = min(path.least_load, path.last_load);
    let may_end = path.cracked != 0u && path.last_travel >= test.earliest;
    let has_failed = path.has_collapsed != 0u || search.crushed != 0u || path.utilisation >= 1.0;
    if has_failed || (may_end && has_fallen && !bars_take_over()) {
        end_sample(FINISHED);
    } else if path.last_travel >= test.latest * (1.0 - 1e-6) {
        end_sample(UNPEAKED);
    } else {
        path.stage = START_STEP;
    }
}
