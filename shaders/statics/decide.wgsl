// The last kernel of a round: one workgroup for each sample adds up its products, and one lane then takes the solver on
// until it needs another pass over the particles. A stage names the place at which the solver goes on.

// All that the solver of one sample keeps from round to round. It starts as zeros.
struct Solver {
    path: Path,
    search: Search,
    minimiser: Minimiser,
    pairs: array<Pair, PLACES>,
}

@group(0) @binding(4) var<storage, read> tests: array<Test>;
// The other kernels read these as the uniform `schedules`.
@group(0) @binding(5) var<storage, read_write> next_schedules: array<Schedule>;
@group(0) @binding(6) var<storage, read_write> plans: array<Plan>;
@group(0) @binding(7) var<storage, read_write> solvers: array<Solver>;
@group(0) @binding(8) var<storage, read_write> sums: array<vec4f>;
@group(0) @binding(9) var<storage, read_write> counters: array<Counters>;

const BEGIN = 0u;
const PRELOAD_SURVEYED = 1u;
const PRELOAD_SEARCHED = 2u;
const TANGENT_FOUND = 3u;
const START_STEP = 4u;
const TRY_STEP = 5u;
const STEP_SURVEYED = 6u;
const BISECT = 7u;
const SEARCH_STEP = 8u;
const STEP_SEARCHED = 9u;
const STEP_COMMITTED = 10u;
const SEARCH_STARTED = 11u;
const JUDGE = 12u;
const SEARCH_SURVEYED = 13u;
const SEARCH_RESTARTED = 14u;
const ITERATE = 15u;
const LINE_TRIED = 16u;
const COLLAPSE_UNDONE = 17u;
const ENDED = 18u;

// The solver works in workgroup memory, as it indexes small arrays again and again.
var<workgroup> plan: Plan;
var<workgroup> products: Products;
var<workgroup> test: Test;
var<private> is_waiting: bool;

// Sets the next round's task, and the stage at which to go on after it.
fn await_round(task: u32, next_stage: u32) {
    next_schedules[slot].task = task;
    next_schedules[slot].preload_share = plan.preload_share;
    path.stage = next_stage;
    is_waiting = true;
}

fn go_on() {
    if path.stage == search.sequel && search.outcome == DIVERGED {
        end_sample(select(UNSTABLE, PRELOAD_DIVERGED, path.stage == PRELOAD_SEARCHED && test.most_iterations > 0u));
        return;
    }
    switch path.stage {
        case BEGIN: { begin(); }
        case PRELOAD_SURVEYED: { start_search(NO_LOWEST_LOAD, PRELOAD_SEARCHED); }
        case PRELOAD_SEARCHED: { after_preload_search(); }
        case TANGENT_FOUND: {
            take_secant(path.next_step, corrected(path.residual_work / path.next_step));
            path.stage = START_STEP;
        }
        case START_STEP: { start_step(); }
        case TRY_STEP: { try_step(); }
        case STEP_SURVEYED: { after_step_survey(); }
        case BISECT: { bisect(); }
        case SEARCH_STEP: { search_step(); }
        case STEP_SEARCHED: { after_step_search(); }
        case STEP_COMMITTED, COLLAPSE_UNDONE: { record_step(); }
        case SEARCH_STARTED: {
            accept_trial();
            search.noise = models[level].statics.rounding_energy * products.others.y;
            path.stage = JUDGE;
        }
        case JUDGE: { judge_iteration(); }
        case SEARCH_SURVEYED: { after_survey(); }
        case SEARCH_RESTARTED: {
            accept_trial();
            path.stage = ITERATE;
        }
        case ITERATE: { iterate(); }
        case LINE_TRIED: { after_line_trial(); }
        default: { await_round(IDLE, ENDED); }
    }
}

// Each of a few lanes copies one part of the solver. A lane that copied them all would run out of registers.
fn load_solver(lane: u32) {
    switch lane {
        case 0u: { test = tests[slot]; }
        case 1u: { plan = plans[slot]; }
        case 2u: { path = solvers[slot].path; }
        case 3u: { search = solvers[slot].search; }
        case 4u: { minimiser = solvers[slot].minimiser; }
        default: {}
    }
    if lane < PLACES {
        pairs[lane] = solvers[slot].pairs[lane];
    }
}

fn store_solver(lane: u32) {
    switch lane {
        case 1u: { plans[slot] = plan; }
        case 2u: { solvers[slot].path = path; }
        case 3u: { solvers[slot].search = search; }
        case 4u: { solvers[slot].minimiser = minimiser; }
        default: {}
    }
    if lane < PLACES {
        solvers[slot].pairs[lane] = pairs[lane];
    }
}

// One lane's work, from the sums of this round to the task of the next.
fn take_solver_on(total: Products) {
    products = total;
    // A paused sample has made no move yet.
    if next_schedules[slot].task != IDLE {
        plan.moves = 0u;
    }
    if is_sweep(next_schedules[slot].task) {
        read_trial();
    }
    // No chain of stages without a round between them is longer than their number.
    for (var turn = 0u; turn < ENDED && !is_waiting; turn++) {
        go_on();
    }
    atomicStore(&counters[slot].sweeps, path.sweeps);
    atomicAdd(&counters[slot].steps, 1u);
}

@compute @workgroup_size(LANES)
fn decide(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    if !find_sample(group, ONE_GROUP) {
        return;
    }
    load_solver(lane);
    var part = Products();
    for (var moving_group = lane; moving_group < models[level].moving_groups; moving_group += LANES) {
        let at = products_at(moving_group);
        let with_pairs = array(sums[at + 2u], sums[at + 3u], sums[at + 4u]);
        part = add_products(part, Products(sums[at], sums[at + 1u], with_pairs));
    }
    let total = sum_of_products(lane, part);
    if lane == 0u {
        take_solver_on(total);
    }
    workgroupBarrier();
    store_solver(lane);
}
