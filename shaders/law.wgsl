// The bond laws, as in src/material/law.rs and src/mechanics/cohesive.rs. A range is s0, and then sc - s0.

// The s0 of a bond that cannot soften.
const NEVER = 1e9;

// The range under a law other than the cohesive one.
fn plain_range(modulus: f32, strength: f32, toughness: f32) -> vec2f {
    var onset = select(strength / modulus, NEVER, model.law.brittle != 0u);
    var elastic = 0.0;
    if model.law.counts_elastic != 0u {
        onset = min(onset, sqrt(2.0 * toughness / modulus));
        elastic = 0.5 * onset;
    }
    let span = (toughness / (modulus * onset) - elastic) / model.law.area;
    return vec2f(onset, max(span, 1e-6 * onset));
}

// What a particle's onset means for a bond along `direction`: its stretch then, its squared cosine to the crack's
// normal, and 1. All are 0 for a particle that is far from cracking.
fn seen_along(direction: Vector, onset: Onset) -> vec3f {
    let cosine = dot(direction, onset.normal);
    let seen = vec3f(dot(direction, onset.strain * direction), cosine * cosine, 1.0);
    return select(seen, vec3f(0.0), onset.stage == FAR_FROM_CRACKING);
}

// The range under the cohesive law, from the onsets of the bond's two ends.
fn cohesive_range(bond: Bond, first: Onset, second: Onset, modulus: f32, strength: f32, toughness: f32) -> vec2f {
    let inverse_length = sqrt(bond.inverse_square);
    let direction = from_space(bond.xi) * inverse_length;
    let seen = seen_along(direction, first) + seen_along(direction, second);
    let is_unbreakable = strength > modulus;
    if seen.z == 0.0 || is_unbreakable {
        return vec2f(NEVER);
    }
    let cosine_squared = seen.y / seen.z;
    let least = max(model.law.least_onset, 1.0 - cosine_squared / model.law.along_crack) * strength / modulus;
    let onset = max(seen.x / seen.z, least);
    let failure = toughness * max(sqrt(cosine_squared), model.law.least_cosine) * inverse_length / strength;
    return vec2f(onset, max((failure - 0.5 * onset) / model.law.area, model.law.least_span * onset));
}

// 1 - d, for a bond whose largest stretch so far is past s0.
fn integrity(range: vec2f, largest: f32) -> f32 {
    let z = clamp((largest - range.x) / range.y, 0.0, 1.0);
    let line = select(model.law.lines.zw, model.law.lines.xy, z < model.law.kink);
    let force = (model.law.weight + model.law.cubic * z * z * z) * exp(-model.law.decay * z) + line.x - line.y * z;
    return select(0.0, range.x / largest * force, z < 1.0);
}
