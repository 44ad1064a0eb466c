//! A vector of eight doubles, on every processor.
//!
//! Where registers are narrower, it is several independent ones, which hides their latency.

use std::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Vector<S: Simd> {
    pub(crate) simd: S,
    lanes: f64x8<S>,
}

#[derive(Clone, Copy)]
pub(crate) struct Mask<S: Simd>(mask64x8<S>);

/// A vector, or a number that stands for itself in every lane.
pub(crate) trait Operand<S: Simd> {
    fn lanes(self, simd: S) -> f64x8<S>;
}

impl<S: Simd> Operand<S> for Vector<S> {
    #[inline(always)]
    fn lanes(self, _: S) -> f64x8<S> {
        self.lanes
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn lanes(self, simd: S) -> f64x8<S> {
        f64x8::<S>::splat(simd, self)
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident $(, $assign:ident $assign_method:ident)?;)*) => {$(
        impl<S: Simd, T: Operand<S>> $operator<T> for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(self.lanes.$method(other.lanes(self.simd)))
            }
        }
        $(impl<S: Simd> $assign for Vector<S> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    )*};
}

arithmetic! {
    Add add, AddAssign add_assign;
    Sub sub, SubAssign sub_assign;
    Mul mul, MulAssign mul_assign;
    Div div;
}

impl<S: Simd> Neg for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.with(-self.lanes)
    }
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    fn with(self, lanes: f64x8<S>) -> Self {
        Self { lanes, ..self }
    }

    /// self × a + b, fused where the processor can.
    #[inline(always)]
    pub(crate) fn mul_add(self, a: impl Operand<S>, b: impl Operand<S>) -> Self {
        self.with(self.lanes.mul_add(a.lanes(self.simd), b.lanes(self.simd)))
    }

    /// self × a − b.
    #[inline(always)]
    pub(crate) fn mul_sub(self, a: impl Operand<S>, b: impl Operand<S>) -> Self {
        self.with(self.lanes.mul_sub(a.lanes(self.simd), b.lanes(self.simd)))
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        self.with(self.lanes.sqrt())
    }

    /// The greater in each lane, where neither is NaN.
    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        self.with(self.lanes.max(other.lanes))
    }

    #[inline(always)]
    pub(crate) fn greatest(&self) -> f64 {
        self.lanes.as_slice().iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }

    #[inline(always)]
    pub(crate) fn above(self, other: impl Operand<S>) -> Mask<S> {
        Mask(self.lanes.simd_gt(other.lanes(self.simd)))
    }

    #[inline(always)]
    pub(crate) fn below(self, other: f64) -> Mask<S> {
        Mask(self.lanes.simd_lt(other.lanes(self.simd)))
    }

    #[inline(always)]
    pub(crate) fn lane(&self, lane: usize) -> f64 {
        self.lanes.as_slice()[lane]
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u64x8<S> {
        self.lanes.bitcast()
    }

    #[inline(always)]
    pub(super) fn from_bits(simd: S, bits: u64x8<S>) -> Self {
        Self { simd, lanes: bits.bitcast() }
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub(crate) fn select(self, if_set: Vector<S>, otherwise: Vector<S>) -> Vector<S> {
        if_set.with(self.0.select(if_set.lanes, otherwise.lanes))
    }

    /// The vector, with zeros in the lanes that are not set.
    #[inline(always)]
    pub(crate) fn keep(self, vector: Vector<S>) -> Vector<S> {
        self.select(vector, splat(vector.simd, 0.0))
    }

    #[inline(always)]
    pub(crate) fn any(self) -> bool {
        self.0.any_true()
    }

    #[inline(always)]
    pub(crate) fn all(self) -> bool {
        self.0.all_true()
    }
}

/// Whether a vector is one register.
#[inline(always)]
pub(crate) fn is_native<S: Simd>(_: S) -> bool {
    <S::f64s as SimdBase<S>>::LEN == LANES
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector { simd, lanes: value.lanes(simd) }
}

#[inline(always)]
pub(crate) fn splat_all<S: Simd, const N: usize>(simd: S, values: &[f64; N]) -> [Vector<S>; N] {
    let mut vectors = [splat(simd, 0.0); N];
    for k in 0..N {
        vectors[k] = splat(simd, values[k]);
    }
    vectors
}

#[inline(always)]
pub(crate) fn sum_lanes<S: Simd, const N: usize>(vectors: [Vector<S>; N]) -> [f64; N] {
    let mut sums = [0.0; N];
    for k in 0..N {
        sums[k] = vectors[k].lanes.reduce_sum();
    }
    sums
}

/// The same for four vectors, which share their shuffles.
#[inline(always)]
pub(crate) fn sum_four<S: Simd>([a, b, c, d]: [Vector<S>; 4]) -> [f64; 4] {
    let [(a0, a1), (b0, b1), (c0, c1), (d0, d1)] =
        [a.lanes.split(), b.lanes.split(), c.lanes.split(), d.lanes.split()];
    let ((low, high), (left, right)) =
        ((a0 + a1).interleave(c0 + c1), (b0 + b1).interleave(d0 + d1));
    let (low, high) = (low + high).interleave(left + right);
    (low + high).into()
}

/// The values from `start` on.
#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f64], start: usize) -> Vector<S> {
    Vector { simd, lanes: f64x8::<S>::from_slice(simd, &values[start..start + LANES]) }
}

/// The first values, which may be in single precision.
#[inline(always)]
pub(crate) fn widened<S: Simd, T: Copy + Into<f64>>(simd: S, values: &[T]) -> Vector<S> {
    let (values, mut wide) = (&values[..LANES], [0.0; LANES]);
    for lane in 0..LANES {
        wide[lane] = values[lane].into();
    }
    load(simd, &wide, 0)
}

#[inline(always)]
pub(crate) fn store<S: Simd>(vector: Vector<S>, values: &mut [f64], start: usize) {
    vector.lanes.store_slice(&mut values[start..start + LANES]);
}

/// Stores the lanes of two vectors by turns, as the pairs from `start` on.
#[inline(always)]
pub(crate) fn store_pairs<S: Simd>(
    [first, second]: [Vector<S>; 2],
    values: &mut [f64],
    start: usize,
) {
    let (low, high) = first.lanes.interleave(second.lanes);
    store(first.with(low), values, 2 * start);
    store(first.with(high), values, 2 * start + LANES);
}

/// The coordinates of the first points, of which there must be one; spare lanes repeat the last.
#[inline(always)]
pub(crate) fn load_points<S: Simd>(simd: S, points: &[[f64; 2]]) -> [Vector<S>; 2] {
    let (mut x, mut y) = ([0.0; LANES], [0.0; LANES]);
    for lane in 0..LANES {
        [x[lane], y[lane]] = points[lane.min(points.len() - 1)];
    }
    [load(simd, &x, 0), load(simd, &y, 0)]
}
