// The load controller, which is one workgroup of integrate.wgsl. src/mechanics/controller.rs is its twin.
//
// Each invocation takes whole probes, and applies all the loads on them in the actuators' order. A load adds its force
// and its work to a tally of its own, so that readings are summed over the workgroup only when a window ends.

// Each actuator's value at the start of the step and at its end, and a bearing's force.
var<workgroup> actuator_values: array<vec3f, 64>;

// An actuator's displacement or force at a step. Time comes from the integer step, so it does not drift.
fn value_at(actuator: Actuator, step: u32) -> f32 {
    let time = f32(step) * schedule.time_step;
    if actuator.driven != 0u {
        let since = max(time - schedule.delay, 0.0);
        if since >= schedule.ramp_time {
            return schedule.speed * (since - 0.5 * schedule.ramp_time);
        }
        let x = since / schedule.ramp_time;
        return schedule.speed * since * x * x * (1.0 - 0.5 * x);
    }
    if actuator.piece_count == 0u {
        return 0.0;
    }
    var low = 0u;
    var high = actuator.piece_count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if terms[term_at(actuator.first_piece + middle)].scalar <= time {
            low = middle;
        } else {
            high = middle;
        }
    }
    let piece = terms[term_at(actuator.first_piece + low)];
    let since = time - piece.scalar;
    let value = piece.vector.x + since * (piece.vector.y + since * piece.vector.z);
    if actuator.preload != 0u && time < schedule.delay {
        return value * smoothstep(0.0, 1.0, time / schedule.delay);
    }
    return value;
}

fn displacement_in(cell: u32) -> vec3f {
    return in_space(states[first_cell + cell].displacement);
}

fn force_in(cell: u32) -> vec3f {
    return in_space(forces[first_cell + cell]);
}

// Fills `actuator_values`. A few lanes share each bearing's mean displacement.
fn evaluate_actuators(lane: u32, step: u32) {
    let width = models[level].bearing_lanes;
    let shared_actuator = lane / width;
    if shared_actuator < models[level].actuator_count {
        let bearing = models[level].actuators[shared_actuator];
        var sum = vec3f();
        for (var at = lane % width; at < bearing.member_count; at += width) {
            let member = terms[term_at(bearing.first_member + at)];
            sum += member.scalar * displacement_in(member.cell);
        }
        partial_sums[lane].x = dot(bearing.direction, sum);
    }
    workgroupBarrier();
    if lane < models[level].actuator_count {
        let actuator = models[level].actuators[lane];
        var mean = 0.0;
        for (var part = 0u; part < width; part++) {
            mean += partial_sums[lane * width + part].x;
        }
        let now = value_at(actuator, step);
        actuator_values[lane] = vec3f(now, value_at(actuator, step + 1u), actuator.stiffness * max(now - mean, 0.0));
    }
    // The members' displacements have been read, and may now change.
    storageBarrier();
    workgroupBarrier();
}

// A probe during a step.
struct Motion {
    displacement: vec3f,
    inverse_mass: f32,
    previous_velocity: vec3f,
    velocity: vec3f,
}

// Applies one load to a probe. Gives the force that counts as the load's, and the work that it does.
fn apply(load: Term, motion: ptr<function, Motion>) -> vec4f {
    let actuator = models[level].actuators[load.owner];
    let along = actuator.direction;
    let now = actuator_values[load.owner].x;
    let next = actuator_values[load.owner].y;
    let response = kick * motion.inverse_mass;

    var push = along * (load.scalar * select(now, actuator_values[load.owner].z, actuator.action == BEARING));
    var inertia = vec3f();
    if actuator.action == ROLLER {
        push = roller_force(actuator, load, motion.displacement, now);
    } else if actuator.action == CONSTRAINT {
        let needed = (next - dot(along, motion.displacement)) / schedule.time_step;
        push = along * ((needed - dot(along, motion.velocity)) / response);
        if actuator.driven == 0u {
            // What it takes to bring the held particle itself up to speed is no load on the body.
            inertia = along * ((needed - schedule.keep * dot(along, motion.previous_velocity)) / response);
        }
    }
    motion.velocity += response * push;

    let is_contact = actuator.action == BEARING || actuator.action == ROLLER;
    let travel = select(0.5 * kick * (motion.previous_velocity + motion.velocity), along * (next - now), is_contact);
    return vec4f(push - inertia, dot(push, travel));
}

// Moves a probe under its bonds, those of its ghosts and its loads. Gives its kinetic energy.
fn move_probe(index: u32) -> f32 {
    let cell = probes[probe_at(index)].cell;
    let particle = first_cell + cell;
    var force = force_in(cell);
    for (var at = probes[probe_at(index)].first_link; at < probes[probe_at(index)].first_load; at++) {
        let link = terms[term_at(at)];
        force += link.scalar * (force_in(link.cell) * probes[probe_at(link.owner)].reflection);
    }
    let inverse_mass = probes[probe_at(index)].inverse_mass;
    let previous = in_space(velocities[particle]);
    let free = schedule.keep * previous + kick * inverse_mass * force;
    var motion = Motion(displacement_in(cell), inverse_mass, previous, free);
    for (var at = probes[probe_at(index)].first_load; at < probes[probe_at(index)].end; at++) {
        let load = terms[term_at(at)];
        var reading = vec4f(dot(load.vector, motion.displacement), 0.0, 0.0, 0.0);
        if load.owner < models[level].actuator_count {
            reading = apply(load, &motion);
        }
        sums[tally_at(load.tally)] += reading;
    }
    velocities[particle] = from_space(motion.velocity);
    states[particle].displacement = from_space(motion.displacement + schedule.time_step * motion.velocity);
    return 0.5 * dot(motion.velocity, motion.velocity) / inverse_mass;
}

// Puts a ghost where its sources and the actuators have moved it, and tallies the force that holds it there.
fn place_ghost(index: u32) {
    let ghost = probes[probe_at(index)];
    var image = vec3f();
    for (var at = ghost.first_link; at < ghost.first_load; at++) {
        image += terms[term_at(at)].scalar * displacement_in(terms[term_at(at)].cell);
    }
    var displacement = ghost.reflection * image;
    for (var at = ghost.first_load; at < ghost.end; at++) {
        let drive = terms[term_at(at)];
        let values = actuator_values[drive.owner];
        let holding_force = -dot(drive.vector, force_in(ghost.cell));
        displacement += drive.vector * values.y;
        let direction = models[level].actuators[drive.owner].direction;
        sums[tally_at(drive.tally)] += holding_force * vec4f(direction, values.y - values.x);
    }
    states[first_cell + ghost.cell].displacement = from_space(displacement);
}

// Takes the probes and the ghosts through one step. Gives the kinetic energy of this lane's probes.
fn apply_loads(lane: u32, step: u32) -> f32 {
    evaluate_actuators(lane, step);
    var kinetic_energy = 0.0;
    for (var index = lane; index < models[level].first_ghost; index += LANES) {
        kinetic_energy += move_probe(index);
    }
    storageBarrier();
    for (var index = models[level].first_ghost + lane; index < models[level].probe_count; index += LANES) {
        place_ghost(index);
    }
    if lane == 0u {
        atomicAdd(&counters[slot].steps, 1u);
        if COHESIVE && atomicExchange(&counters[slot].crushed_particles, 0u) >= max(models[level].crushing_zone, 1u) {
            atomicStore(&counters[slot].crushed, 1u);
        }
    }
    return kinetic_energy;
}

// Writes the record of a window: the sum of each channel, and then the kinetic energy, and whether the body is cracked,
// is crushed, or has overflowed `histories`. From the records the host finds the peak and the sample's end.
fn end_window(lane: u32, step: u32, energy_of_probes: f32) {
    let record = record_at(step / schedule.window_steps);
    storageBarrier();
    for (var channel = 0u; channel < models[level].channel_count; channel++) {
        var sum = vec4f();
        let end = models[level].channel_starts[channel + 1u].x;
        for (var tally = models[level].channel_starts[channel].x + lane; tally < end; tally += LANES) {
            sum += sums[tally_at(tally)];
            sums[tally_at(tally)] = vec4f();
        }
        sum = workgroup_sum(lane, sum);
        if lane == 0u {
            sums[record + channel] = sum;
        }
    }
    // The other particles' energy is one step old, which is enough to see an instability.
    var energy = vec4f(energy_of_probes);
    for (var moving_group = lane; moving_group < models[level].moving_groups; moving_group += LANES) {
        energy += sums[energy_at(moving_group, step + 1u)];
    }
    energy = workgroup_sum(lane, energy);
    if lane == 0u {
        let softened = atomicLoad(&counters[slot].softened);
        let cracked = select(softened, atomicLoad(&counters[slot].cracked), COHESIVE) > 0u;
        let overflowed = softened > models[level].history_capacity;
        let crushed = atomicLoad(&counters[slot].crushed);
        sums[record + models[level].channel_count] = vec4f(energy.x, f32(cracked), f32(crushed), f32(overflowed));
    }
}
