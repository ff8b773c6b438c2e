// Bond force and damage: one invocation gathers the force on one particle.
// Both ends of a bond compute it from the same values, so they reach the same damage without writing to each other.

struct Deformed {
    bond: vec3f,
    // (1 + s)^2 - 1
    e: f32,
    // The force is this times 1 - d, s / (1 + s) and `bond`.
    stiffness: f32,
    modulus: f32,
}

fn deform(own: vec4f, particle: u32, cell: u32, index: u32, linked: bool) -> Deformed {
    let bond = stencil[index];
    // A missing bond reads the particle itself, and so has no stretch.
    let step = select(0u, bitcast<u32>(bond.cell_step), linked);
    let other = displacements[particle + step];
    let eta = vec3f(other.xy - own.xy, select(0.0, other.z - own.z, DIMENSION == 3u));
    var stiffness = bond.stiffness * (own.w + other.w);
    if SURFACE_CORRECTION {
        let fullness = bitcast<f32>(body[model.cell_count + cell]) + bitcast<f32>(body[model.cell_count + cell + step]);
        stiffness *= 2.0 / fullness;
    }
    let e = dot(eta, 2.0 * bond.xi + eta) * bond.inverse_square;
    return Deformed(bond.xi + eta, e, stiffness, 0.5 * (own.w + other.w));
}

// s0, and sc - s0.
fn softening_range(modulus: f32, strength: f32, toughness: f32) -> vec2f {
    var onset = select(strength / modulus, 1e9, model.brittle != 0u);
    var elastic = 0.0;
    if model.counts_elastic != 0u {
        onset = min(onset, sqrt(2.0 * toughness / modulus));
        elastic = 0.5 * onset;
    }
    let span = (toughness / (modulus * onset) - elastic) / model.area;
    return vec2f(onset, max(span, 1e-6 * onset));
}

// 1 - d
fn integrity(range: vec2f, largest: f32) -> f32 {
    let z = clamp((largest - range.x) / range.y, 0.0, 1.0);
    let line = select(model.lines.zw, model.lines.xy, z < model.kink);
    let force = model.weight * exp(-model.decay * z) + line.x - line.y * z;
    return select(0.0, range.x / max(largest, range.x) * force, z < 1.0);
}

fn softened_start(sample: u32, place: u32) -> u32 {
    return (sample * model.softened_capacity + place - 1u) * (WORD_COUNT + STENCIL_COUNT);
}

@compute @workgroup_size(GROUP_SIZE)
fn bond_force(@builtin(global_invocation_id) id: vec3u) {
    let particle = id.x + id.y * model.row_length;
    let sample = particle / model.cell_count;
    if sample >= arrayLength(&samples) || samples[sample].status != RUNNING {
        return;
    }
    let cell = particle - sample * model.cell_count;
    let own = displacements[particle];
    let material = materials[particle];
    var place = material.place;
    var force = vec3f(0.0);

    for (var word = 0u; word < WORD_COUNT; word++) {
        let links = body[(2u + word) * model.cell_count + cell];
        var known = 0u;
        if place != 0u {
            known = softened[softened_start(sample, place) + word];
        }

        // Intact bonds touch no memory of their own. Any that has softened, or may now, is left for the loop below.
        var doubtful = known;
        for (var bit = 0u; bit < min(32u, STENCIL_COUNT - 32u * word); bit++) {
            let flag = 1u << bit;
            let bond = deform(own, particle, cell, 32u * word + bit, (links & flag) != 0u);
            doubtful |= select(0u, flag, bond.e > material.threshold);
            let square = max(1.0 + bond.e, 1e-12);
            force += select(bond.stiffness * bond.e / (square + sqrt(square)), 0.0, (doubtful & flag) != 0u) * bond.bond;
        }

        while doubtful != 0u {
            let bit = firstTrailingBit(doubtful);
            let index = 32u * word + bit;
            doubtful &= doubtful - 1u;
            let bond = deform(own, particle, cell, index, true);
            let other = particle + bitcast<u32>(stencil[index].cell_step);
            let strength = 0.5 * (material.strength + materials[other].strength);
            let range = softening_range(bond.modulus, strength, 0.5 * (material.toughness + materials[other].toughness));
            let ratio = sqrt(max(1.0 + bond.e, 1e-12));
            let stretch = bond.e / (1.0 + ratio);

            var largest = range.x;
            if (known & (1u << bit)) != 0u {
                largest = bitcast<f32>(softened[softened_start(sample, place) + WORD_COUNT + index]);
            }
            if stretch > largest {
                largest = stretch;
                if place == 0u {
                    // `loads` sees the count pass the capacity, and ends the sample.
                    place = min(atomicAdd(&samples[sample].softened_count, 1u) + 1u, model.softened_capacity);
                    materials[particle].place = place;
                    for (var cleared = 0u; cleared < WORD_COUNT; cleared++) {
                        softened[softened_start(sample, place) + cleared] = 0u;
                    }
                }
                known |= 1u << bit;
                softened[softened_start(sample, place) + word] = known;
                softened[softened_start(sample, place) + WORD_COUNT + index] = bitcast<u32>(largest);
            }
            force += bond.stiffness * integrity(range, largest) * stretch / ratio * bond.bond;
        }
    }
    forces[particle] = vec4f(force, 0.0);
}
