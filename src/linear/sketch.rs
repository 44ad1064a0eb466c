//! A few combinations of the rows of a tall matrix that keep the length of every combination of its
//! columns, to within a small factor: a sparse sign embedding (Clarkson and Woodruff; Nelson and Nguyễn).
//!
//! Runs of rows are turned and added to aligned runs, so that it costs a few vector additions.
//! Its chance is a fixed hash.

use faer::{ColMut, Mat};

use super::dense::{add_multiple, for_each_narrow_strip};
use crate::simd::*;

/// The rows that each given one is added to, and the length of a run.
const COPIES: usize = 4;
const RUN: usize = 32;

pub(super) struct Sketch {
    /// With room for a run below, which belongs at the top.
    sums: Mat<f64>,
    state: u64,
}

impl Sketch {
    /// A least-squares residual may be this many times what it seems to be in the sketch.
    pub const DISTORTION: f64 = 1.6;

    /// The rows of the sketch of so many columns.
    pub fn rows(columns: usize) -> usize {
        (2 * columns + RUN).next_multiple_of(LANES)
    }

    pub fn new(columns: usize) -> Self {
        Self { sums: Mat::zeros(Self::rows(columns) + RUN, columns), state: 0 }
    }

    /// SplitMix64.
    fn draw(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Takes in more rows.
    pub fn add(&mut self, rows: &Mat<f64>) {
        let (height, size) = (self.sums.nrows() - RUN, (COPIES as f64).sqrt().recip());
        let mut copy = || {
            let bits = self.draw();
            let signs: [f64; RUN] =
                std::array::from_fn(|k| [size, -size][(bits >> k) as usize % 2]);
            let place = (bits >> RUN) as usize;
            (place % (height / LANES) * LANES, (place >> 24) % RUN, signs)
        };
        let copies = Vec::from_iter((0..COPIES * rows.nrows().div_ceil(RUN)).map(|_| copy()));
        for_each_narrow_strip(self.sums.as_mut(), |left, strip| {
            // Each run stands there twice, so that it can be read from any of its rows.
            let mut runs = vec![[[0.0; RUN]; 2]; rows.nrows().div_ceil(RUN)];
            let columns = strip.col_iter_mut().filter_map(ColMut::try_as_col_major_mut);
            vectorised!(simd => for (j, sums) in (left..).zip(columns) {
                let (sums, (whole, rest)) = (sums.as_slice_mut(), rows.col_as_slice(j).as_chunks());
                let mut last = [0.0; RUN];
                last[..rest.len()].copy_from_slice(rest);
                runs.iter_mut().zip(whole.iter().chain([&last])).for_each(|(twice, run)| *twice = [*run; 2]);
                for (run, copies) in runs.iter().zip(copies.chunks(COPIES)) {
                    for (first, turn, signs) in copies {
                        let (sums, run) = (&mut sums[*first..][..RUN], &run.as_flattened()[*turn..][..RUN]);
                        for k in (0..RUN).step_by(LANES) {
                            store(load(simd, run, k).mul_add(load(simd, signs, k), load(simd, sums, k)), sums, k);
                        }
                    }
                }
            });
        });
    }

    pub fn finish(mut self) -> Mat<f64> {
        let (height, columns) = (self.sums.nrows() - RUN, self.sums.ncols());
        for j in 0..columns {
            let (top, spilt) = self.sums.col_as_slice_mut(j).split_at_mut(height);
            add_multiple(top, 1.0, spilt);
        }
        self.sums.truncate(height, columns);
        self.sums
    }
}
