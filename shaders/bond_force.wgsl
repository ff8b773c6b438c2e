// Bond force and damage: one invocation gathers the force on one particle.
// Both ends of a bond compute it from the same values, so they reach the same damage without writing to each other.
// An intact bond touches no memory of its own. Any that has softened, or may now, is marked and left for `soften`.

// While |e| is below this, three terms of the series for s / (1 + s) are right to 2e-5.
const SMALL = 0.03;

// This invocation's particle.
var<private> sample: u32;
var<private> site: vec2u;
var<private> particle: u32;
var<private> own: State;
var<private> own_volume: f32;
var<private> damage: DamageState;
var<private> force: vec3f;

struct Deformed {
    bond: vec3f,
    // (1 + s)^2 - 1
    e: f32,
    // The force is this times 1 - d, s / (1 + s) and `bond`.
    stiffness: f32,
    modulus: f32,
}

fn body_word(plane: u32, step: u32) -> u32 {
    return body[plane * CELL_COUNT + particle - sample * CELL_COUNT + step];
}

fn steps(bond: Bond) -> vec2u {
    return bitcast<vec2u>(vec2i(bond.column_step, bond.row_step));
}

fn deform(bond: Bond, linked: bool) -> Deformed {
    // A missing bond reads the particle itself, and so has no stretch.
    let step = select(vec2u(0u), steps(bond), linked);
    let other = state_at(site + step);
    let eta = other.displacement - own.displacement;
    let moduli = own.modulus + other.modulus;
    var stiffness = bond.stiffness * moduli;
    if SURFACE_CORRECTION {
        stiffness *= 2.0 / (own_volume + bitcast<f32>(body_word(0u, particle_at(step))));
    }
    return Deformed(bond.xi + eta, dot(eta, 2.0 * bond.xi + eta) * bond.inverse_square, stiffness, 0.5 * moduli);
}

// Adds the bond's force if it is surely intact. Otherwise gives its flag.
fn intact(at_rest: Bond, flag: u32, links: u32, known: u32) -> u32 {
    let bond = deform(at_rest, (links & flag) != 0u);
    let doubtful = (known & flag) != 0u || bond.e > min(damage.threshold, SMALL) || bond.e < -SMALL;
    force += select(bond.stiffness * bond.e * (0.5 + bond.e * (0.3125 * bond.e - 0.375)), 0.0, doubtful) * bond.bond;
    return select(0u, flag, doubtful);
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

// Where the particle's history starts in `softened`.
fn history() -> u32 {
    return (sample * model.softened_capacity + damage.place - 1u) * (WORD_COUNT + STENCIL_COUNT);
}

// The flags of the bonds in one word that have softened.
fn known_in(word: u32) -> u32 {
    if damage.place == 0u {
        return 0u;
    }
    return softened[history() + word];
}

// Adds the forces of the marked bonds in one word, by the whole law.
fn soften(word: u32, marked: u32, known: u32) {
    var flags = known;
    for (var left = marked; left != 0u; left &= left - 1u) {
        let bit = firstTrailingBit(left);
        let index = 32u * word + bit;
        let bond = deform(stencil[index], true);
        let near = materials[particle];
        let far = materials[particle_at(site + steps(stencil[index]))];
        let range = softening_range(bond.modulus, 0.5 * (near.strength + far.strength), 0.5 * (near.toughness + far.toughness));
        let ratio = sqrt(max(1.0 + bond.e, 1e-12));
        let stretch = bond.e / (1.0 + ratio);
        var largest = range.x;
        if (known & (1u << bit)) != 0u {
            largest = bitcast<f32>(softened[history() + WORD_COUNT + index]);
        }
        if stretch > largest {
            largest = stretch;
            if damage.place == 0u {
                // `loads` sees the count pass the capacity, and ends the sample.
                damage.place = min(atomicAdd(&samples[sample].softened_count, 1u) + 1u, model.softened_capacity);
                damage_states[particle].place = damage.place;
                for (var cleared = 0u; cleared < WORD_COUNT; cleared++) {
                    softened[history() + cleared] = 0u;
                }
            }
            flags |= 1u << bit;
            softened[history() + word] = flags;
            softened[history() + WORD_COUNT + index] = bitcast<u32>(largest);
        }
        force += bond.stiffness * integrity(range, largest) * stretch / ratio * bond.bond;
    }
}

fn gather_any_stencil() {
    for (var word = 0u; word < WORD_COUNT; word++) {
        let links = body_word(1u + word, 0u);
        let known = known_in(word);
        var marked = 0u;
        for (var bit = 0u; bit < min(32u, STENCIL_COUNT - 32u * word); bit++) {
            marked |= intact(stencil[32u * word + bit], 1u << bit, links, known);
        }
        soften(word, marked, known);
    }
}

// The default stencil is written out, in the order of `stencil`. Its offsets then become constants in the code, and
// all of its loads can be in flight at once.
var<private> next_index: u32;
var<private> all_links: vec4u;
var<private> all_known: vec4u;
var<private> all_marked: vec4u;

fn default_bond(i: i32, j: i32, k: i32) {
    let square = i * i + j * j + k * k;
    if square > 0 && square <= 9 {
        let stiffness = model.default_stiffness[square / 4][square % 4];
        let bond = Bond(vec3f(vec3i(i, j, k)), 1.0 / f32(square), stiffness, i, j + ROWS * k);
        let word = next_index / 32u;
        all_marked[word] |= intact(bond, 1u << (next_index % 32u), all_links[word], all_known[word]);
        next_index++;
    }
}

fn default_row(j: i32, k: i32) {
    default_bond(-2, j, k);
    default_bond(-1, j, k);
    default_bond(0, j, k);
    default_bond(1, j, k);
    default_bond(2, j, k);
}

fn default_layer(k: i32) {
    default_row(-2, k);
    default_row(-1, k);
    default_bond(-3, 0, k);
    default_row(0, k);
    default_bond(3, 0, k);
    default_row(1, k);
    default_row(2, k);
}

fn gather_default_stencil() {
    all_links.x = body_word(1u, 0u);
    all_known.x = known_in(0u);
    if DIMENSION == 3u {
        all_links = vec4u(all_links.x, body_word(2u, 0u), body_word(3u, 0u), body_word(4u, 0u));
        all_known = vec4u(all_known.x, known_in(1u), known_in(2u), known_in(3u));
        default_bond(0, 0, -3);
        default_layer(-2);
        default_layer(-1);
    }
    default_bond(0, -3, 0);
    default_layer(0);
    default_bond(0, 3, 0);
    if DIMENSION == 3u {
        default_layer(1);
        default_layer(2);
        default_bond(0, 0, 3);
    }
    let marked = all_marked;
    let known = all_known;
    for (var word = 0u; word < WORD_COUNT; word++) {
        soften(word, marked[word], known[word]);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn bond_force(@builtin(global_invocation_id) id: vec3u) {
    site = site_of_invocation(id);
    particle = particle_at(site);
    sample = particle / CELL_COUNT;
    if sample >= arrayLength(&samples) || samples[sample].status != RUNNING {
        return;
    }
    own = state_at(site);
    damage = damage_states[particle];
    if SURFACE_CORRECTION {
        own_volume = bitcast<f32>(body_word(0u, 0u));
    }
    // Stencils are nested, so their size tells them apart.
    if STENCIL_COUNT == select(28u, 122u, DIMENSION == 3u) {
        gather_default_stencil();
    } else {
        gather_any_stencil();
    }
    set_force(particle, force);
}
