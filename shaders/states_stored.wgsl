// The states as a storage texture, which spares Vulkan a change of the image's layout at every step.

@group(0) @binding(10) var states: texture_storage_2d<rgba32float, read>;

fn read_texel(at: vec2u) -> vec4f {
    return textureLoad(states, at);
}
