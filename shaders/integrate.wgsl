// Explicit integration: one invocation moves one particle by its sample's own time step.

@compute @workgroup_size(GROUP_SIZE)
fn integrate(@builtin(global_invocation_id) id: vec3u) {
    let particle = id.x + id.y * model.row_length;
    let sample = particle / model.cell_count;
    if sample >= arrayLength(&samples) || samples[sample].pending_kick == 0.0 {
        return;
    }
    let kick = samples[sample].pending_kick * inverse_mass(particle - sample * model.cell_count);
    let velocity = samples[sample].keep * velocities[particle].xyz + kick * forces[particle].xyz;
    velocities[particle] = vec4f(velocity, 0.0);
    displacements[particle] += vec4f(samples[sample].time_step * velocity, 0.0);
}
