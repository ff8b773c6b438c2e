// Explicit integration: one invocation moves one particle by its sample's own time step.

@compute @workgroup_size(GROUP_SIZE)
fn integrate(@builtin(global_invocation_id) id: vec3u) {
    let particle = id.x + id.y * model.row_length;
    let sample = particle / CELL_COUNT;
    if sample >= arrayLength(&samples) {
        return;
    }
    let pending = samples[sample].pending;
    if pending.y == 0.0 {
        return;
    }
    let before = velocities[particle];
    let velocity = pending.x * before.xyz + pending.y * before.w * forces[particle].xyz;
    velocities[particle] = vec4f(velocity, before.w);
    states[particle].plane += vec3f(pending.z * velocity.xy, 0.0);
    if DIMENSION == 3u {
        states[particle].z += pending.z * velocity.z;
    }
}
