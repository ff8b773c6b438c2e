// The search for one equilibrium. `StaticSimulation::search` in src/mechanics/statics/stepping.rs is its twin.

// How a search ended.
const CONVERGED = 0u;
// The load fell so far below the lowest that is allowed that the search was not worth finishing.
const FELL = 1u;
const DIVERGED = 2u;
// The body gave way under its constant loads.
const COLLAPSED = 3u;

const NO_LOWEST_LOAD = -1e30;

struct Search {
    // The stage that follows it.
    sequel: u32,
    outcome: u32,
    iteration: u32,
    lowest_load: f32,
    // The energy of which the tolerance is a share, and the misfit that rounding alone causes.
    energy: f32,
    noise: f32,
    // The misfit was within the tolerance before the last survey.
    converged: u32,
    crushed: u32,
}

var<workgroup> search: Search;

// An actuator's force in the last trial state, and the displacement that this force works on.
fn force_and_displacement(index: u32) -> vec2f {
    let actuator = models[level].actuators[index];
    let reading = sums[reading_at(index)];
    let value = value_of(actuator, plan.preload_share, plan.travel);
    let applied = dot(reading.xyz, actuator.direction);
    if actuator.action == FACTOR {
        return vec2f(applied, value - applied / actuator.stiffness);
    }
    return select(vec2f(applied, value), vec2f(value, reading.w), actuator.action == FORCE);
}

// The `Steel` of the last trial state.
fn trial_steel() -> vec4f {
    return sums[reading_at(models[level].channel_count - 1u)];
}

// The load, less the `error` that the residual causes to first order. A bearing out of contact carries nothing.
fn corrected(error: f32) -> f32 {
    return select(path.load - error, 0.0, path.load == 0.0);
}

// Reads the trial state that this round has swept.
fn read_trial() {
    path.load = 0.0;
    path.present_energy = abs(plan.preload_share * products.others.z);
    for (var index = 0u; index < models[level].actuator_count; index++) {
        let actuator = models[level].actuators[index];
        let pair = force_and_displacement(index);
        path.load += actuator.measured * dot(sums[reading_at(index)].xyz, actuator.direction);
        path.present_energy += abs(pair.x * pair.y);
    }
    path.corrected_load = corrected(products.with_states.z);
    path.residual_work = products.with_states.w - products.others.x;
    path.sweeps++;
}

// No bond softens before the first survey.
fn sweep(next_stage: u32) {
    await_round(select(ELASTIC_TRIAL, TRIAL, path.has_surveyed != 0u), next_stage);
}

fn survey(kind: u32, next_stage: u32) {
    path.has_surveyed = 1u;
    atomicStore(&counters[slot].utilisation, 0u);
    atomicStore(&counters[slot].crushed_particles, 0u);
    atomicStore(&counters[slot].widened, 0u);
    await_round(kind, next_stage);
}

fn start_search(lowest_load: f32, sequel: u32) {
    search = Search(sequel, DIVERGED, 1u, lowest_load, path.energy, 0.0, 0u, 0u);
    sweep(SEARCH_STARTED);
}

fn end_search(outcome: u32) {
    search.outcome = outcome;
    path.stage = search.sequel;
}

fn is_within_tolerance() -> bool {
    let tolerance = select(test.tolerance, test.cracked_tolerance, is_cracking());
    return minimiser.misfit <= tolerance * search.energy + search.noise;
}

fn has_run_away() -> bool {
    let farthest = models[level].statics.runaway + path.last_travel;
    return products.others.y > farthest * farthest * models[level].statics.particle_count;
}

// Judges the present state, and asks for a survey if one is due.
fn judge_iteration() {
    let softens = search.sequel != TANGENT_FOUND;
    if !softens || path.steps == 0u || (path.cracked == 0u && search.iteration < 4u) {
        search.energy = max(path.energy, path.present_energy);
    }
    search.converged = u32(is_within_tolerance());
    search.crushed = 0u;
    if softens && models[level].statics.preload_steps > 0u && has_run_away() {
        end_search(COLLAPSED);
        return;
    }
    if !(abs(minimiser.misfit) < 1e20) || search.iteration > test.most_iterations {
        end_search(DIVERGED);
        return;
    }
    if search.lowest_load > NO_LOWEST_LOAD && search.energy > 0.0 {
        // The misfit bounds the error of the load, so a load that is far too low is known to be so early.
        let margin = 3.0 * sqrt(abs(minimiser.misfit) / search.energy) * abs(search.lowest_load);
        if max(path.load, path.corrected_load) < search.lowest_load - margin {
            end_search(FELL);
            return;
        }
    }
    // Under the other laws every bond can soften from the first survey on.
    let is_due = search.converged != 0u || search.iteration % models[level].statics.survey_interval == 0u;
    if COHESIVE && softens && is_due {
        survey(SURVEY, SEARCH_SURVEYED);
    } else {
        path.stage = ITERATE;
    }
}

fn after_survey() {
    search.crushed = u32(atomicLoad(&counters[slot].crushed_particles) >= max(models[level].crushing_zone, 1u));
    if atomicLoad(&counters[slot].widened) != 0u {
        sweep(SEARCH_RESTARTED);
    } else {
        path.stage = ITERATE;
    }
}

fn iterate() {
    if search.converged != 0u && is_within_tolerance() {
        end_search(CONVERGED);
        return;
    }
    start_line_search();
    sweep(LINE_TRIED);
}

fn after_line_trial() {
    if line_search_has_ended() {
        take_line_step();
        search.iteration++;
        path.stage = JUDGE;
    } else {
        sweep(LINE_TRIED);
    }
}
