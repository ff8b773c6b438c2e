// Loads, readings, the peak and the stop: one workgroup for each sample, between the other two kernels.
// src/mechanics/controller.rs is its twin.

// Lavapipe leaves a loop after 65,535 turns, so the energy check reads at most this many cells in each lane.
const MOST_TURNS = 16384u;

var<workgroup> shared_terms: array<vec2f, GROUP_SIZE>;
var<workgroup> shared_step: u32;

// The sum over the lanes, of which only the first `count` hold anything. Its order is fixed.
fn total(lane: u32, term: vec2f, count: u32) -> vec2f {
    workgroupBarrier();
    shared_terms[lane] = term;
    workgroupBarrier();
    var sum = vec2f(0.0);
    for (var other = 0u; other < min(count, GROUP_SIZE); other++) {
        sum += shared_terms[other];
    }
    return sum;
}

// An actuator's displacement or force at a step. Time comes from the integer step, so it does not drift.
fn path(sample: u32, actuator: Actuator, step: u32) -> f32 {
    let time = f32(step) * samples[sample].time_step;
    if actuator.driven != 0u {
        let ramp = samples[sample].ramp_time;
        let x = min(time / ramp, 1.0);
        return samples[sample].speed * select(time - 0.5 * ramp, time * x * x * (1.0 - 0.5 * x), x < 1.0);
    }
    if actuator.piece_count == 0u {
        return 0.0;
    }
    var low = 0u;
    var high = actuator.piece_count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if entries[actuator.first_piece + middle].start <= time {
            low = middle;
        } else {
            high = middle;
        }
    }
    let piece = entries[actuator.first_piece + low];
    let since = time - piece.start;
    return piece.values.x + since * (piece.values.y + since * piece.values.z);
}

// Adds one member's load to its force. Gives the load along the actuator's direction, and the work that it does.
fn apply(sample: u32, actuator: Actuator, member: Entry, now: f32, next: f32, mean: f32, kick: f32) -> vec2f {
    let particle = sample * CELL_COUNT + member.cell;
    let along = actuator.direction;
    let moved_by = displacement_of(particle);
    var push = vec3f(0.0);
    var distance = next - now;
    if actuator.action == BEARING {
        push = along * (member.values.x * actuator.stiffness * max(now - mean, 0.0));
    } else if actuator.action == ROLLER {
        // The overlap is tiny beside the radius, so it comes from the change in the squared distance.
        let moved = moved_by.xy - along.xy * now;
        let lever = member.values.xy + moved;
        let excess = member.values.z + dot(moved, lever + member.values.xy);
        let overlap = max(-excess, 0.0) / (actuator.reach + length(lever));
        push = vec3f(normalize(lever) * (actuator.stiffness * overlap), 0.0);
    } else {
        let velocity = velocity_of(particle);
        let response = kick * velocity.w;
        let before = dot(along, velocity.xyz);
        let free = samples[sample].keep * before + response * dot(along, force_on(particle));
        let needed = (next - dot(along, moved_by)) / samples[sample].time_step;
        let force = select((needed - free) / response, member.values.x * now, actuator.action == FORCE);
        push = along * force;
        distance = 0.5 * kick * (before + free + response * force);
    }
    set_force(particle, force_on(particle) + push);
    return dot(push, along) * vec2f(1.0, distance);
}

fn read_gauges(sample: u32) -> vec4f {
    var readings = vec4f(0.0);
    for (var gauge = 0u; gauge < 4u; gauge++) {
        for (var index = 0u; index < model.gauge_term_count[gauge]; index++) {
            let term = entries[model.first_gauge_term[gauge] + index];
            readings[gauge] += dot(term.values, displacement_of(sample * CELL_COUNT + term.cell));
        }
    }
    return readings;
}

fn end_window(sample: u32, steps: u32, kinetic_energy: f32) {
    let state = &samples[sample];
    let count = f32(state.window_steps);
    let index = steps / state.window_steps - 1u;
    let load = state.sums.load / count;
    state.work += state.sums.work;
    state.most_work = max(state.most_work, state.work);
    state.records[index % RECORD_COUNT] = Record(state.sums.gauges / count, load, state.sums.displacement / count, state.work);
    state.sums = Record();
    if abs(load) > abs(state.peak_load) {
        state.peak_load = load;
        state.peak_record = index;
    }
    // An instability shows here long before any value overflows. The host checks the records for NaN as well.
    if kinetic_energy > model.energy_margin * state.most_work || kinetic_energy > 1e20 {
        state.status = UNSTABLE;
    } else if state.stop_load > 0.0 && load < state.stop_load * state.peak_load && steps >= state.earliest_step {
        state.status = FINISHED;
    } else if steps >= state.last_step {
        state.status = select(FINISHED, UNPEAKED, state.stop_load > 0.0);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn loads(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let sample = group.x;
    let first = sample * CELL_COUNT;
    // One lane reads what another will write. The top bits say whether the sample runs, and whether a window ends.
    if lane == 0u {
        let running = samples[sample].status == RUNNING;
        let ends = (samples[sample].step + 1u) % max(samples[sample].window_steps, 1u) == 0u;
        shared_step = samples[sample].step | select(0u, 1u << 31u, running) | select(0u, 1u << 30u, ends);
        samples[sample].pending = vec3f(0.0);
    }
    let flagged = workgroupUniformLoad(&shared_step);
    if flagged < 1u << 31u {
        return;
    }
    let step = flagged & ((1u << 30u) - 1u);
    let kick = select(samples[sample].kick, samples[sample].first_kick, step == 0u);

    var readings = Record();
    for (var index = 0u; index < model.actuator_count; index++) {
        let actuator = model.actuators[index];
        var mean = 0.0;
        if actuator.action == BEARING || actuator.action == FORCE {
            for (var at = lane; at < actuator.member_count; at += GROUP_SIZE) {
                let member = entries[actuator.first_member + at];
                mean += member.values.x * dot(actuator.direction, displacement_of(first + member.cell));
            }
            mean = total(lane, vec2f(mean, 0.0), actuator.member_count).x;
        }
        let now = path(sample, actuator, step);
        let next = path(sample, actuator, step + 1u);
        var applied = vec2f(0.0);
        for (var at = lane; at < actuator.member_count; at += GROUP_SIZE) {
            applied += apply(sample, actuator, entries[actuator.first_member + at], now, next, mean, kick);
        }
        // Another actuator may load the same particle from another lane.
        storageBarrier();
        applied = total(lane, applied, actuator.member_count);
        readings.load += select(0.0, applied.x, actuator.measured != 0u);
        readings.work += applied.y;
        if index == model.lead_actuator {
            readings.displacement = select(now, mean, actuator.action == FORCE);
        }
    }

    let ends_window = (flagged & (1u << 30u)) != 0u;
    var kinetic_energy = 0.0;
    if ends_window {
        let stride = GROUP_SIZE * (1u + CELL_COUNT / (GROUP_SIZE * MOST_TURNS));
        for (var cell = lane; cell < CELL_COUNT; cell += stride) {
            let velocity = velocity_of(first + cell);
            kinetic_energy += 0.5 * dot(velocity.xyz, velocity.xyz) / velocity.w;
        }
        kinetic_energy = total(lane, vec2f(kinetic_energy, 0.0), GROUP_SIZE).x;
    }
    if lane == 0u {
        let sums = samples[sample].sums;
        samples[sample].sums = Record(
            sums.gauges + read_gauges(sample),
            sums.load + readings.load,
            sums.displacement + readings.displacement,
            sums.work + readings.work,
        );
        samples[sample].step = step + 1u;
        samples[sample].pending = vec3f(samples[sample].keep, kick, samples[sample].time_step);
        if ends_window {
            end_window(sample, step + 1u, kinetic_energy);
        }
        if atomicLoad(&samples[sample].softened_count) > model.softened_capacity {
            samples[sample].status = OVERFLOWED;
        }
    }
}
