//! The matrices of a translation, stored in the order in which its product reads them.

use std::ops::Range;

use crate::simd::LANES;

/// Two matrices, for the real parts and for the imaginary ones.
pub(super) struct Block {
    /// The first family of the stack that it reads.
    pub(super) first: usize,
    pub(super) width: usize,
    /// One strip of rows after another, each by columns. The last is padded with zeros.
    pub(super) strips: Vec<Column>,
}

/// A vector of rows in one column, of both matrices.
#[repr(align(64))]
pub(super) struct Column(pub(super) [[f64; LANES]; 2]);

impl Block {
    /// From `entry(n, family, m)`, which takes mode m of an input family to mode n.
    pub(super) fn from_fn(
        modes: usize,
        inputs: Range<usize>,
        entry: impl Fn(usize, usize, usize) -> [f64; 2],
    ) -> Self {
        let width = modes * inputs.len();
        let mut strips = Vec::with_capacity(width * modes.div_ceil(LANES));
        for top in (0..modes).step_by(LANES) {
            for family in inputs.clone() {
                strips.extend((0..modes).map(|m| {
                    let [mut real, mut imaginary] = [[0.0; LANES]; 2];
                    for lane in 0..LANES.min(modes - top) {
                        [real[lane], imaginary[lane]] = entry(top + lane, family, m);
                    }
                    Column([real, imaginary])
                }));
            }
        }
        Self { first: inputs.start, width, strips }
    }

    pub(super) fn get(&self, row: usize, column: usize) -> [f64; 2] {
        self.strips[row / LANES * self.width + column].0.map(|part| part[row % LANES])
    }

    pub(super) fn imaginary_mut(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.strips[row / LANES * self.width + column].0[1][row % LANES]
    }
}
