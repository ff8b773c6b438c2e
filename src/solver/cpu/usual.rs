//! The default stencil as a constant, so that the kernel can be unrolled over it with its offsets in registers.

/// Bonds in half of the default stencil, in 2D and in 3D.
pub const fn count(dimension: usize) -> usize {
    if dimension == 2 { 14 } else { 61 }
}

/// The bond at `place` in that half, in the layout's order of axes and of bonds.
pub const fn offset(dimension: usize, place: usize) -> [i64; 3] {
    let (mut candidate, mut passed) = (0, 0);
    while candidate < 4 * 7 * 7 {
        let (i, j, k) = (candidate % 4, candidate / 4 % 7 - 3, candidate / 28 - 3);
        let forward = i > 0 || k > 0 || (k == 0 && j > 0);
        if forward && i * i + j * j + k * k <= 9 && (dimension == 3 || k == 0) {
            if passed == place {
                return [i, j, k];
            }
            passed += 1;
        }
        candidate += 1;
    }
    [0; 3]
}

/// Repeats `$body` with the constant `$place` at each place of the half stencil.
macro_rules! for_each_place {
    ($dimension:ident, $place:ident => $body:block) => {
        for_each_place!($dimension, $place => $body;
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30
            31 32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59 60)
    };
    ($dimension:ident, $place:ident => $body:block; $($value:literal)*) => {$({
        const $place: usize = $value;
        if const { $place < $crate::solver::cpu::usual::count($dimension) } $body
    })*};
}
pub(super) use for_each_place;
