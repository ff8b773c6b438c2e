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

// Hooke's law with the lattice's own constants, over E.
fn stress_of(strain: Tensor) -> Tensor {
    var stress = strain * (2.0 * model.law.c12);
    for (var axis = 0u; axis < DIMENSION; axis++) {
        stress[axis][axis] = model.law.c12 * trace(strain) + (model.law.c11 - model.law.c12) * strain[axis][axis];
    }
    return stress;
}

// The range under the cohesive law, from the onsets of the bond's two ends.
fn cohesive_range(bond: Bond, first: Onset, second: Onset, modulus: f32, strength: f32, toughness: f32) -> vec2f {
    let is_unbreakable = strength > modulus;
    if max(first.utilisation, second.utilisation) < model.law.near_cracking || is_unbreakable {
        return vec2f(NEVER);
    }
    // Each end's say fades in with its utilisation. A normal has no sign, so the second is turned to the first's side.
    let utilisations = vec2f(first.utilisation, second.utilisation);
    let fade = model.law.near_cracking - model.law.least_utilisation;
    let say = saturate((utilisations - model.law.least_utilisation) / fade);
    let strain = (first.strain * say.x + second.strain * say.y) * (1.0 / (say.x + say.y));
    let side = select(say.y, -say.y, dot(first.normal, second.normal) < 0.0);
    let normal = normalize(first.normal * say.x + second.normal * side);

    // The mean of two onset strains is scaled, so that it too gives a stress of f_t across the crack.
    let inverse_length = sqrt(bond.inverse_square);
    let direction = from_space(bond.xi) * inverse_length;
    let cracking_strain = strength / modulus;
    let across = dot(normal, stress_of(strain) * normal) / cracking_strain;
    let stretch = dot(direction, strain * direction) / max(across, model.law.least_stress_across);
    let cosine = abs(dot(direction, normal));
    let least = max(model.law.least_onset, 1.0 - cosine * cosine / model.law.along_crack) * cracking_strain;
    let onset = max(stretch, least);
    let failure = toughness * max(cosine, model.law.least_cosine) * inverse_length / strength;
    return vec2f(onset, max((failure - 0.5 * onset) / model.law.area, model.law.least_span * onset));
}

// 1 - d, for a bond whose largest stretch so far is past s0.
fn integrity(range: vec2f, largest: f32) -> f32 {
    let z = clamp((largest - range.x) / range.y, 0.0, 1.0);
    let line = select(model.law.lines.zw, model.law.lines.xy, z < model.law.kink);
    let force = (model.law.weight + model.law.cubic * z * z * z) * exp(-model.law.decay * z) + line.x - line.y * z;
    return select(0.0, range.x / largest * force, z < 1.0);
}
