//! Applies a translation to many cells at once: turn onto the real axis, multiply, and turn back.

use num_complex::Complex64;

use super::basis::MAX_MODES;
use super::block::Column;
use super::translation::{LOGARITHMIC, Translation};
use crate::simd::*;
use crate::spares::Aligned;

/// Moves that are turned together: few enough to stay in the nearest cache, beside a strip of the matrices.
const MOVES_AT_ONCE: usize = 12;
const STACKED: usize = 3 * MAX_MODES + LANES;

/// The real and the imaginary parts of a turned expansion.
type Stack = [[f64; STACKED]; 2];

/// The phases eⁱⁿᶿ of the direction of every offset up to (±3, ±3).
pub(super) struct Phases {
    /// That of the expansions' rows too.
    stride: usize,
    table: Aligned,
}

impl Phases {
    pub(super) fn new(modes: usize) -> Self {
        let stride = modes.next_multiple_of(LANES);
        let mut table = Aligned::default();
        for (slot, row) in (0..).zip(table.at_least(49 * 2 * stride).chunks_exact_mut(2 * stride)) {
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
        let table = self.table.values();
        [load(simd, table, row), load(simd, table, row + self.stride)]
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
        scratch: &mut Aligned,
    ) {
        let rows = scratch.at_least(MOVES_AT_ONCE * 2 * STACKED).as_chunks_mut().0;
        let stacks: &mut [Stack] = rows.as_chunks_mut().0;
        vectorised!(simd => for moves in moves.chunks(MOVES_AT_ONCE) {
            for (step, stack) in moves.iter().zip(stacks.iter_mut()) {
                self.turn(simd, phases, step.offset, &from[step.from..], stack);
            }
            // As many moves share each load as the registers allow.
            match is_native(simd) {
                true => self.multiply::<_, 4>(simd, (moves, stacks), phases, to),
                false => self.multiply::<_, 3>(simd, (moves, stacks), phases, to),
            }
        });
    }

    /// Multiplies the stacks, `N` at a time, and turns each vector of the products back as it is found.
    #[inline(always)]
    fn multiply<S: Simd, const N: usize>(
        &self,
        simd: S,
        (moves, stacks): (&[Move], &[Stack]),
        phases: &Phases,
        to: &mut [f64],
    ) {
        let stride = phases.stride;
        for (family, block) in self.blocks.iter().enumerate() {
            for (index, strip) in block.strips.chunks(block.width).enumerate() {
                for (moves, stacks) in moves.chunks(N).zip(stacks.as_chunks::<N>().0) {
                    let mut products = [[splat(simd, 0.0); 2]; N];
                    add_products(simd, &mut products, strip, (stacks, block.first * self.modes));
                    if let Some((factor, lacking)) = &self.rescaling {
                        for j in 0..N {
                            products[j] = [products[j][0] * *factor, products[j][1] * *factor];
                        }
                        let lacking = if index == 0 { &lacking[family].strips[..] } else { &[] };
                        for (input, strip) in (block.first..).zip(lacking.chunks(LOGARITHMIC)) {
                            add_products(simd, &mut products, strip, (stacks, input * self.modes));
                        }
                    }
                    for j in 0..N {
                        let Some(step) = moves.get(j) else { break };
                        let phase = phases.at(simd, step.offset, self.turns[1], LANES * index);
                        let [re, im] = times(products[j], phase);
                        let at = step.to + 2 * family * stride + LANES * index;
                        store(load(simd, to, at) + re, to, at);
                        store(load(simd, to, at + stride) + im, to, at + stride);
                    }
                }
            }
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
        [real, imaginary]: &mut Stack,
    ) {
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
}

/// Adds a strip times the entries of each stack from `first` on.
#[inline(always)]
fn add_products<S: Simd, const N: usize>(
    simd: S,
    sums: &mut [[Vector<S>; 2]; N],
    strip: &[Column],
    (stacks, first): (&[Stack; N], usize),
) {
    for (k, Column(column)) in (first..STACKED).zip(strip) {
        for part in 0..2 {
            let entries = load(simd, &column[part], 0);
            for j in 0..N {
                sums[j][part] = entries.mul_add(stacks[j][part][k], sums[j][part]);
            }
        }
    }
}

#[inline(always)]
fn times<S: Simd>([re, im]: [Vector<S>; 2], [cos, sin]: [Vector<S>; 2]) -> [Vector<S>; 2] {
    [re.mul_sub(cos, im * sin), re.mul_add(sin, im * cos)]
}
