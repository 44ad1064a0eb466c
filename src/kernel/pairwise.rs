//! Kernels as the vectorised loops see them, and that of a point source of up to third order.

use super::radial::Radials;
use crate::simd::*;

/// A linear map from the `IN` strengths of a source to `OUT` values at a target.
pub(crate) trait Pairwise<const IN: usize, const OUT: usize>: Copy + Sync {
    /// Whether it goes as 1/r or worse along a wall.
    const IS_SINGULAR: bool = false;

    /// Adds the values for a vector of pairs to `sums`. `r` is the target less the source.
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        r: [Vector<S>; 2],
        strengths: &[Vector<S>; IN],
        sums: &mut [Vector<S>; OUT],
    );
}

/// A source whose 1, 3, 6 or 10 strengths multiply the derivatives of G in the source point, seen
/// through the first 1, 3 or 6 derivatives of its field.
#[derive(Clone, Copy)]
pub(crate) struct PointSource;

impl<const IN: usize, const OUT: usize> Pairwise<IN, OUT> for PointSource {
    /// The field is u = Σ Fₘ pₘ with polynomials pₘ(r) of degree m, and ∇Fₘ = r Fₘ₊₁.
    #[inline(always)]
    fn add<S: Simd>(
        &self,
        radials: &Radials<S>,
        [x, y]: [Vector<S>; 2],
        strengths: &[Vector<S>; IN],
        sums: &mut [Vector<S>; OUT],
    ) {
        let (f, s) = (&radials.f, &strengths[..]);
        // Σ Fₘ₊ₖ pₘ for k = 0, 1, 2; Σ Fₘ₊ₖ ∇pₘ for k = 0, 1; Σ Fₘ ∇∇pₘ.
        let mut values = [f[0] * s[0], f[1] * s[0], f[2] * s[0]];
        // Unlike +0, −0 is an exact identity of addition, so the compiler drops it.
        let zero = splat(x.simd, -0.0);
        let mut slopes = [[zero; 2]; 2];
        let mut curvature = [zero; 3];
        if IN >= 3 {
            let trace = if IN >= 6 { s[3] + s[5] } else { zero };
            let slope = [-s[1], -s[2]];
            let value = slope[0].mul_add(x, slope[1].mul_add(y, trace));
            accumulate(&f[1..], value, slope, &mut values, &mut slopes);
        }
        if IN >= 6 {
            let second = [s[3] + s[3], s[4], s[5] + s[5]];
            let mut slope = [second[0].mul_add(x, s[4] * y), second[2].mul_add(y, s[4] * x)];
            let mut value = slope[0].mul_add(x, slope[1] * y) * 0.5;
            if IN == 10 {
                let trace = [s[6].mul_add(3.0, s[8]), s[9].mul_add(3.0, s[7])];
                value -= trace[0].mul_add(x, trace[1] * y);
                slope = [slope[0] - trace[0], slope[1] - trace[1]];
            }
            accumulate(&f[2..], value, slope, &mut values, &mut slopes);
            curvature = [f[2] * second[0], f[2] * second[1], f[2] * second[2]];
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
            accumulate(&f[3..], value, slope, &mut values, &mut slopes);
            for k in 0..3 {
                curvature[k] = f[3].mul_add(second[k], curvature[k]);
            }
        }
        let sums = &mut sums[..];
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

/// Adds one polynomial's value and slope, times the radial functions from its own on.
#[inline(always)]
fn accumulate<S: Simd>(
    f: &[Vector<S>],
    value: Vector<S>,
    slope: [Vector<S>; 2],
    values: &mut [Vector<S>; 3],
    slopes: &mut [[Vector<S>; 2]; 2],
) {
    for k in 0..3 {
        values[k] = f[k].mul_add(value, values[k]);
    }
    for k in 0..2 {
        slopes[k][0] = f[k].mul_add(slope[0], slopes[k][0]);
        slopes[k][1] = f[k].mul_add(slope[1], slopes[k][1]);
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
    let radial = super::radial::Radial::new(green, 1e-15).within(x.hypot(y));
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
