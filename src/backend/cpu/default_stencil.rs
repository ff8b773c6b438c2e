//! This module gives the default stencil as a constant, so that the kernel can be unrolled over it with its offsets in
//! registers.

/// A bond of the default stencil ends fewer than this many cells further along its row.
pub const CLASSES: usize = 4;

/// The rows that half of the default stencil reaches, as steps in rows and in layers. 2D has the first six.
#[rustfmt::skip]
pub const ROWS: [[i64; 2]; 27] = [
    [-2, 0], [-1, 0], [0, 0], [1, 0], [2, 0], [3, 0],
    [-2, -2], [-1, -2], [0, -2], [1, -2], [2, -2],
    [-2, -1], [-1, -1], [0, -1], [1, -1], [2, -1],
    [-2, 1], [-1, 1], [0, 1], [1, 1], [2, 1],
    [-2, 2], [-1, 2], [0, 2], [1, 2], [2, 2],
    [0, 3],
];

/// Each pair is visited once, from the end that lies earlier in its row. Offsets are in the layout's order of axes.
pub const fn is_forward([i, j, k]: [i64; 3]) -> bool {
    i > 0 || (i == 0 && (k > 0 || (k == 0 && j > 0)))
}

/// Whether the offset is in that half of the default stencil.
pub const fn has([i, j, k]: [i64; 3]) -> bool {
    is_forward([i, j, k]) && i * i + j * j + k * k <= 9
}

/// Repeats `$body` with the constant `$name` at each of the values.
macro_rules! unrolled {
    ($name:ident in [$($value:literal)*] $body:block) => {$({
        const $name: usize = $value;
        $body
    })*};
}
pub(crate) use unrolled;
