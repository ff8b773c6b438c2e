// Explicit integration: one invocation moves one particle by its sample's own time step.

@compute @workgroup_size(GROUP_SIZE)
fn integrate(@builtin(global_invocation_id) id: vec3u) {
    let site = site_of_invocation(id);
    let particle = particle_at(site);
    let sample = particle / CELL_COUNT;
    if sample >= arrayLength(&samples) {
        return;
    }
    var state = state_at(site);
    let pending = samples[sample].pending;
    if pending.y != 0.0 {
        let before = velocity_of(particle);
        let velocity = pending.x * before.xyz + pending.y * before.w * force_on(particle);
        velocities[in_plane(0u, particle)] = velocity.xy;
        if DIMENSION == 3u {
            velocities[in_plane(1u, particle)] = vec2f(velocity.z, before.w);
        }
        state.displacement += pending.z * velocity;
    }
    // A sample that has ended is copied as it is, since the textures go on taking turns.
    textureStore(next_states, texel(site), vec4f(state.displacement, state.modulus));
}
