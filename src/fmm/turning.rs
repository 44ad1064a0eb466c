//! Applies a translation to many cells at once: turn onto the real axis, multiply, and turn back.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use num_complex::Complex64;

use super::translation::Translation;
use crate::simd::*;
use crate::spares::at_least;

/// Moves in one matrix product: few enough to stay in cache.
const MOVES_AT_ONCE: usize = 48;

/// The phases eⁱⁿᶿ of the direction of every offset up to (±3, ±3).
pub(super) struct Phases {
    /// That of the expansions' rows too.
    stride: usize,
    table: Vec<f64>,
}

impl Phases {
    pub(super) fn new(modes: usize) -> Self {
        let stride = modes.next_multiple_of(LANES);
        let mut table = vec![0.0; 49 * 2 * stride];
        for (slot, row) in (0..).zip(table.chunks_exact_mut(2 * stride)) {
            let offset = Complex64::new(f64::from(slot % 7 - 3), f64::from(slot / 7 - 3));
            let (step, mut phase) = (offset / offset.norm().max(1.0), Complex64::ONE);
            for n in 0..modes {
                (row[n], row[stride + n]) = (phase.re, phase.im);
                phase *= step;
            }
        }
        Self { stride, table }
    }

    /// The cosines and sines of ±nθ, for the modes from `first` on.
    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, [dx, dy]: [i32; 2], sign: i32, first: usize) -> [Vector<S>; 2] {
        let row = 2 * self.stride * (7 * (sign * dy + 3) + dx + 3) as usize + first;
        [load(simd, &self.table, row), load(simd, &self.table, row + self.stride)]
    }
}

/// One use of a translation.
pub(super) struct Move {
    /// Where the two expansions start in their arrays.
    pub(super) from: usize,
    pub(super) to: usize,
    /// From the source cell towards the target cell, or from the parent towards the child.
    pub(super) offset: [i32; 2],
}

impl Translation {
    /// Adds the translated expansions of `from` to those of `to`.
    pub(super) fn apply(
        &self,
        moves: &[Move],
        phases: &Phases,
        from: &[f64],
        to: &mut [f64],
        scratch: &mut Vec<f64>,
    ) {
        // Each move has a column of real parts and then one of imaginary parts.
        let (modes, families) = (self.modes, self.blocks.len());
        let padded = modes.next_multiple_of(LANES);
        let (stacked, results) = ((2 * families - 1) * padded, families * padded);
        let scratch = at_least(scratch, 2 * MOVES_AT_ONCE * (stacked + results));
        let (turned, moved) = scratch.split_at_mut(2 * MOVES_AT_ONCE * stacked);
        // The products leave the padding alone.
        for family in moved.chunks_exact_mut(padded).take(2 * families * moves.len()) {
            family[padded - LANES..].fill(0.0);
        }
        for moves in moves.chunks(MOVES_AT_ONCE) {
            vectorised!(simd => for (step, columns) in moves.iter().zip(turned.chunks_exact_mut(2 * stacked)) {
                self.turn(simd, phases, step.offset, &from[step.from..], columns);
            });
            for (family, block) in self.blocks.iter().enumerate() {
                for (part, matrix) in block.matrices.iter().enumerate() {
                    let inputs =
                        MatRef::from_column_major_slice(turned, 2 * stacked, MOVES_AT_ONCE)
                            .submatrix(
                                part * stacked + block.first * modes,
                                0,
                                matrix.ncols(),
                                moves.len(),
                            );
                    let outputs =
                        MatMut::from_column_major_slice_mut(moved, 2 * results, MOVES_AT_ONCE)
                            .submatrix_mut(part * results + family * padded, 0, modes, moves.len());
                    matmul(outputs, Accum::Replace, matrix, inputs, 1.0, Par::Seq);
                }
            }
            vectorised!(simd => for (step, columns) in moves.iter().zip(moved.chunks_exact(2 * results)) {
                self.turn_back(simd, phases, step.offset, columns, &mut to[step.to..]);
            });
        }
    }

    /// Stacks the families without padding.
    #[inline(always)]
    fn turn<S: Simd>(
        &self,
        simd: S,
        phases: &Phases,
        offset: [i32; 2],
        expansion: &[f64],
        columns: &mut [f64],
    ) {
        let (real, imaginary) = columns.split_at_mut(columns.len() / 2);
        let (stride, families) = (phases.stride, self.blocks.len());
        // Downwards: the vector that runs into the next family is then overwritten by it.
        for first in (0..self.modes).step_by(LANES).rev() {
            let phase = phases.at(simd, offset, self.turns[0], first);
            let phi =
                times([load(simd, expansion, first), load(simd, expansion, stride + first)], phase);
            store(phi[0], real, first);
            store(phi[1], imaginary, first);
            if families == 2 {
                let at = 2 * stride + first;
                let pi =
                    times([load(simd, expansion, at), load(simd, expansion, stride + at)], phase);
                store(pi[0], real, self.modes + first);
                store(pi[1], imaginary, self.modes + first);
                if let Some(kappa_squared) = self.mixture {
                    store(pi[0].mul_add(kappa_squared, phi[0]), real, 2 * self.modes + first);
                    store(pi[1].mul_add(kappa_squared, phi[1]), imaginary, 2 * self.modes + first);
                }
            }
        }
    }

    #[inline(always)]
    fn turn_back<S: Simd>(
        &self,
        simd: S,
        phases: &Phases,
        offset: [i32; 2],
        columns: &[f64],
        expansion: &mut [f64],
    ) {
        let (real, imaginary) = columns.split_at(columns.len() / 2);
        let (stride, padded) = (phases.stride, self.modes.next_multiple_of(LANES));
        for first in (0..padded).step_by(LANES) {
            let phase = phases.at(simd, offset, self.turns[1], first);
            for family in 0..self.blocks.len() {
                let (from, to) = (family * padded + first, 2 * family * stride + first);
                let [re, im] = times([load(simd, real, from), load(simd, imaginary, from)], phase);
                store(load(simd, expansion, to) + re, expansion, to);
                store(load(simd, expansion, stride + to) + im, expansion, stride + to);
            }
        }
    }
}

#[inline(always)]
fn times<S: Simd>([re, im]: [Vector<S>; 2], [cos, sin]: [Vector<S>; 2]) -> [Vector<S>; 2] {
    [re.mul_sub(cos, im * sin), re.mul_add(sin, im * cos)]
}
