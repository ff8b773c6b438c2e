// The states as a sampled texture. Direct3D needs this: wgpu puts no barrier between writing a storage texture and
// reading it as one there, and not every card can read this format that way.

@group(0) @binding(10) var states: texture_2d<f32>;

fn read_texel(at: vec2u) -> vec4f {
    return textureLoad(states, at, 0);
}
