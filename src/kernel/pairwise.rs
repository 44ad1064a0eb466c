//! Kernels as the vectorised loops see them, and that of a point source of up to third order.

use super::radial::{Radial, Radials};
use crate::simd::*;

/// Flags for the terms of a layer potential that some sources have. Loops that are compiled for few terms
/// are up to three times as fast.
pub(crate) mod terms {
    /// A single layer and its charge.
    pub(crate) const SINGLE: u8 = 1;
    pub(crate) const DOUBLE: u8 = 2;
    /// The medium's drag: λ is not zero.
    pub(crate) const DRAG: u8 = 4;
    pub(crate) const ALL: u8 = SINGLE | DOUBLE | DRAG;
}

/// Evaluates an expression with a constant for the [`terms`] that a kernel has found.
macro_rules! with_terms {
    ($kernel:ty, $found:expr, $terms:ident => $body:expr) => {
        with_terms!(@ $kernel, $found, $terms => $body; 1 2 3 5 6)
    };
    (@ $kernel:ty, $found:expr, $terms:ident => $body:expr; $($case:literal)*) => {
        $(if <$kernel>::HAS_TERMS && $found == $case {
            const $terms: u8 = $case;
            $body
        } else)* {
            const $terms: u8 = $crate::kernel::pairwise::terms::ALL;
            $body
        }
    };
}
pub(crate) use with_terms;

/// A linear map from the `IN` strengths of a source to `OUT` values at a target.
pub(crate) trait Pairwise<const IN: usize, const OUT: usize>: Copy + Sync {
    /// Whether it goes as 1/r or worse along a wall.
    const IS_SINGULAR: bool = false;
    /// Whether it is worth compiling loops for each of the [`terms`].
    const HAS_TERMS: bool = false;

    /// Adds the values for a vector of pairs to `sums`. `r` is the target less the source.
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        r: [Vector<S>; 2],
        strengths: &[Vector<S>; IN],
        sums: &mut [Vector<S>; OUT],
    );

    /// The [`terms`] that will do for some sources.
    fn terms(_strengths: &[[f64; IN]], _radial: &Radial) -> u8 {
        terms::ALL
    }

    /// As [`Self::add`], for sources that have only these [`terms`].
    #[inline(always)]
    fn add_terms<S: Simd, const TERMS: u8>(
        &self,
        radials: &Radials<S>,
        r: [Vector<S>; 2],
        strengths: &[Vector<S>; IN],
        sums: &mut [Vector<S>; OUT],
    ) {
        self.add(radials, r, strengths, sums);
    }
}

/// A source whose 1, 3, 6 or 10 strengths multiply the derivatives of G in the source point, seen
/// through the first 1, 3 or 6 derivatives of its field.
#[derive(Clone, Copy)]
pub(crate) struct PointSource;

impl<const IN: usize, const OUT: usize> Pairwise<IN, OUT> for PointSource {
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        strengths: &[Vector<S>; IN],
        sums: &mut [Vector<S>; OUT],
    ) {
        let (f, s) = (&radials.f, &strengths[..]);
        let mut field = Field::new(radials, [x, y]);
        field.add_charge(s[0]);
        if IN >= 3 {
            let trace = if IN >= 6 { s[3] + s[5] } else { splat(x.simd, -0.0) };
            field.add_linear([-s[1], -s[2]], trace);
        }
        if IN >= 6 {
            let second = [s[3] + s[3], s[4], s[5] + s[5]];
            let (mut value, mut slope) = field.quadratic(second);
            if IN == 10 {
                let trace = [s[6].mul_add(3.0, s[8]), s[9].mul_add(3.0, s[7])];
                value -= trace[0].mul_add(x, trace[1] * y);
                slope = [slope[0] - trace[0], slope[1] - trace[1]];
            }
            field.add_curved(&f[2..], value, slope, second);
        }
        if IN == 10 {
            // The cubic and its slope follow from its second derivatives by Euler's identity.
            let second = [
                (s[6] * 3.0).mul_add(x, s[7] * y) * -2.0,
                s[7].mul_add(x, s[8] * y) * -2.0,
                (s[9] * 3.0).mul_add(y, s[8] * x) * -2.0,
            ];
            let slope = [
                second[0].mul_add(x, second[1] * y) * 0.5,
                second[1].mul_add(x, second[2] * y) * 0.5,
            ];
            let value = slope[0].mul_add(x, slope[1] * y) * (1.0 / 3.0);
            field.add_curved(&f[3..], value, slope, second);
        }
        field.add_to(sums);
    }
}

/// A field u = Σ Fₘ pₘ, with polynomials pₘ(r) of degree m. Its derivatives follow from ∇Fₘ = r Fₘ₊₁.
#[derive(Clone, Copy)]
pub(super) struct Field<'a, S: Simd> {
    f: &'a [Vector<S>],
    r: [Vector<S>; 2],
    /// Σ Fₘ₊ₖ pₘ for k = 0, 1, 2; Σ Fₘ₊ₖ ∇pₘ for k = 0, 1; and Σ Fₘ ∇∇pₘ.
    values: [Vector<S>; 3],
    slopes: [[Vector<S>; 2]; 2],
    curvature: [Vector<S>; 3],
}

impl<'a, S: Simd> Field<'a, S> {
    #[inline(always)]
    pub(super) fn new(radials: &'a Radials<S>, r: [Vector<S>; 2]) -> Self {
        // Unlike +0, −0 is an exact identity of addition, so the compiler drops it.
        let zero = splat(r[0].simd, -0.0);
        Self { f: &radials.f, r, values: [zero; 3], slopes: [[zero; 2]; 2], curvature: [zero; 3] }
    }

    #[inline(always)]
    pub(super) fn add_charge(&mut self, charge: Vector<S>) {
        for k in 0..3 {
            self.values[k] = self.f[k].mul_add(charge, self.values[k]);
        }
    }

    /// Adds F₁ times a linear function.
    #[inline(always)]
    pub(super) fn add_linear(&mut self, slope: [Vector<S>; 2], constant: Vector<S>) {
        let value = slope[0].mul_add(self.r[0], slope[1].mul_add(self.r[1], constant));
        self.add_term(&self.f[1..], value, slope);
    }

    /// The value and the slope of the quadratic form with these second derivatives.
    #[inline(always)]
    pub(super) fn quadratic(&self, [xx, xy, yy]: [Vector<S>; 3]) -> (Vector<S>, [Vector<S>; 2]) {
        let [x, y] = self.r;
        let slope = [xx.mul_add(x, xy * y), yy.mul_add(y, xy * x)];
        (slope[0].mul_add(x, slope[1] * y) * 0.5, slope)
    }

    /// Adds a polynomial with these derivatives, times the first of some radial functions.
    #[inline(always)]
    pub(super) fn add_curved(
        &mut self,
        f: &[Vector<S>],
        value: Vector<S>,
        slope: [Vector<S>; 2],
        second: [Vector<S>; 3],
    ) {
        self.add_term(f, value, slope);
        for k in 0..3 {
            self.curvature[k] = f[0].mul_add(second[k], self.curvature[k]);
        }
    }

    #[inline(always)]
    fn add_term(&mut self, f: &[Vector<S>], value: Vector<S>, slope: [Vector<S>; 2]) {
        for k in 0..3 {
            self.values[k] = f[k].mul_add(value, self.values[k]);
        }
        for k in 0..2 {
            self.slopes[k][0] = f[k].mul_add(slope[0], self.slopes[k][0]);
            self.slopes[k][1] = f[k].mul_add(slope[1], self.slopes[k][1]);
        }
    }

    /// Adds its first 1, 3 or 6 derivatives.
    #[inline(always)]
    pub(super) fn add_to<const OUT: usize>(&self, sums: &mut [Vector<S>; OUT]) {
        let (Self { r: [x, y], values, slopes, curvature, .. }, sums) = (*self, &mut sums[..]);
        sums[0] += values[0];
        if OUT >= 3 {
            sums[1] += x.mul_add(values[1], slopes[0][0]);
            sums[2] += y.mul_add(values[1], slopes[0][1]);
        }
        if OUT >= 6 {
            let [gx, gy] = slopes[1];
            let (across_x, across_y) = (x.mul_add(values[2], gx), y.mul_add(values[2], gy));
            sums[3] += x.mul_add(across_x + gx, curvature[0] + values[1]);
            sums[4] += x.mul_add(across_y, y.mul_add(gx, curvature[1]));
            sums[5] += y.mul_add(across_y + gy, curvature[2] + values[1]);
        }
    }
}

/// One pair through the vectorised path, at the given instruction set.
#[cfg(test)]
pub(crate) fn one_pair<const IN: usize, const OUT: usize>(
    level: fearless_simd::Level,
    kernel: impl Pairwise<IN, OUT>,
    green: super::Green,
    [x, y]: [f64; 2],
    strengths: [f64; IN],
) -> [f64; OUT] {
    let radial = Radial::new(green, 1e-15).within(x.hypot(y));
    vectorised!(level, simd => {
        let mut sums = [splat(simd, 0.0); OUT];
        let r = splat_all(simd, &[x, y]);
        let radials = radial.at(&super::radial::Distances::new(r), 0.0);
        kernel.add(&radials, r, &strengths.map(|s| splat(simd, s)), &mut sums);
        sums.map(|sum| sum.lane(0))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{DERIVATIVES, Green};

    #[test]
    fn every_derivative_matches_the_scalar_path_at_every_distance() {
        for level in levels() {
            for lambda in [0.0, 1e-9, 1.0, 1e5] {
                let green = Green::new(lambda).unwrap();
                for step in -60..40 {
                    let distance = 1.2f64.powi(step) / lambda.max(1.0);
                    let r = [0.6 * distance, -0.8 * distance];
                    for (column, (i, j)) in DERIVATIVES.into_iter().enumerate() {
                        let strengths = std::array::from_fn(|k| f64::from(k == column));
                        let found = one_pair::<10, 6>(level, PointSource, green, r, strengths);
                        for (found, (k, l)) in found.into_iter().zip(DERIVATIVES) {
                            let order = i + j + k + l;
                            let sign = if (i + j) % 2 == 0 { 1.0 } else { -1.0 };
                            let wanted = sign * green.derivative(i + k, j + l, r);
                            let size = (0..=order)
                                .map(|m| green.derivative(m, order - m, r).abs())
                                .fold(distance.powi(2 - order as i32) * 1e-9, f64::max)
                                .max(
                                    green.derivative(1, 0, r).abs()
                                        * distance
                                        * f64::from(order == 0),
                                );
                            assert!(
                                (found - wanted).abs() < 5e-14 * size,
                                "λ {lambda}, r {distance}, order {order}: {found} for {wanted}"
                            );
                        }
                    }
                }
            }
        }
    }
}
