// What the loads of both solvers need to know about the probes. The kernel that includes this binds the buffers.

fn displacement_in(cell: u32) -> vec3f {
    return in_space(states[first_cell + cell].displacement);
}

fn force_in(cell: u32) -> vec3f {
    return in_space(forces[first_cell + cell]);
}

// The force on a probe before its loads: that of its bonds and its weight, of its ghosts' bonds, and of the bars.
fn inner_force(index: u32) -> vec3f {
    let probe = &probes[probe_at(index)];
    var force = force_in(probe.cell);
    for (var at = probe.first_node; at < probe.first_link; at++) {
        force += terms[term_at(at)].scalar * sums[node_tally_at(terms[term_at(at)].owner)].xyz;
    }
    for (var at = probe.first_link; at < probe.first_load; at++) {
        let link = terms[term_at(at)];
        force += link.scalar * (force_in(link.cell) * probes[probe_at(link.owner)].reflection);
    }
    return force;
}

// One lane's part of the displacement that the spring of a bearing or a factor works on.
fn part_of_mean(actuator: Actuator, lane: u32) -> f32 {
    let width = models[level].bearing_lanes;
    var part = 0.0;
    for (var at = lane % width; at < actuator.member_count; at += width) {
        let member = terms[term_at(actuator.first_member + at)];
        part += member.scalar * dot(member.vector, displacement_in(member.cell));
    }
    return part;
}

fn steel_of_all_bars() -> vec4f {
    var steel = vec4f();
    for (var bar = 0u; bar < models[level].bar_count; bar++) {
        steel = joined_steel(steel, sums[steel_at(bar)]);
    }
    return steel;
}
