//! The series u = Re Σ (αₙFₙ(s) + βₙGₙ(s)) wᵐ on the unit circle: its coefficients and its sum.

use num_complex::Complex64;

use super::Disk;
use super::basis::Radial;
use crate::special::Scaled;

/// A basis function's coefficient, once the function is divided by `scale`.
#[derive(Clone, Copy, Debug)]
struct Term {
    coefficient: Complex64,
    scale: Scaled,
}

/// The terms of each order.
#[derive(Clone, Debug)]
pub(super) struct Series(Vec<[Term; 2]>);

/// A real function of w and its derivatives in complex form, with the pressure.
#[derive(Clone, Copy, Default)]
pub(super) struct Local {
    pub u: f64,
    /// uₓ − i u_y.
    pub gradient: Complex64,
    /// uₓₓ − u_yy − 2i u_xy.
    pub shear: Complex64,
    pub laplacian: f64,
    /// The harmonic conjugate of (z² − Δ)u.
    pub pressure: f64,
}

impl Series {
    /// Matches the coefficients of u and ∂u/∂ρ in each mode exp(inθ).
    pub fn new(disk: &Disk, modes: &[[Complex64; 2]]) -> Self {
        let order = |(n, pair): (usize, &[Radial; 2])| {
            let columns = pair.map(|function| function.jet.on_circle(disk.power(n)));
            let scales = columns.map(length);
            let matrix = [0, 1].map(|i| [0, 1].map(|j| (columns[j][i] / scales[j]).to_f64()));
            let data = modes[n].map(|mode| if disk.exterior { mode.conj() } else { mode });
            let coefficients = solve_with_complete_pivoting(matrix, data);
            [0, 1].map(|j| Term { coefficient: coefficients[j], scale: scales[j] })
        };
        Self(disk.functions(1.0, modes.len()).iter().enumerate().map(order).collect())
    }

    pub fn mode_count(&self) -> usize {
        self.0.len()
    }

    /// uₓ − i u_y at infinity. Only in Stokes flow is a term linear there: Re α w̄, of order one.
    pub fn far_gradient(&self, disk: &Disk) -> Complex64 {
        if disk.arguments()[1] > 0.0 {
            return Complex64::ZERO;
        }
        let Term { coefficient, scale } = self.0[1][0];
        coefficient.conj() / scale.to_f64()
    }

    /// The sum of the orders below `limit` at w, where |w| = ρ.
    pub fn at(&self, disk: &Disk, w: Complex64, rho: f64, limit: usize) -> Local {
        // Mode n is below exp(−n |ln ρ|) of its size on the wall, but for a factor ρ².
        let felt = 4.0 + 50.0 / rho.ln().abs();
        let count = self.0.len().min(limit).min(felt as usize);
        let (s, bar) = (rho * rho, w.conj());
        let step = if disk.exterior { w.inv() } else { w };
        // wᵐ⁻², wᵐ⁻¹ and wᵐ. Inside, a negative power only ever meets a zero factor.
        let mut powers = [Complex64::ZERO, Complex64::ZERO, Complex64::ONE];
        let mut sum = Local::default();
        for (n, (terms, pair)) in self.0.iter().zip(disk.functions(rho, count)).enumerate() {
            if disk.exterior {
                powers = [powers[2] * step * step, powers[2] * step, powers[2]];
            }
            let (m, [second, first, power]) = (disk.power(n), powers);
            let mut jet = [Complex64::ZERO; 3];
            for (term, function) in terms.iter().zip(pair) {
                for (total, entry) in jet.iter_mut().zip(function.jet.0) {
                    *total += term.coefficient * (entry / term.scale).to_f64();
                }
                let head = (Scaled::from(function.head) / term.scale).to_f64();
                sum.pressure += (term.coefficient * power).im * head;
            }
            let [f, slope, bend] = jet;
            sum.u += (f * power).re;
            sum.gradient += m * f * first + 2.0 * (slope * power).re * bar;
            sum.shear += 2.0 * m * ((m - 1.0) * f * second + 2.0 * slope * first * bar)
                + 4.0 * (bend * power).re * bar * bar;
            sum.laplacian += 4.0 * ((s * bend + (m + 1.0) * slope) * power).re;
            powers = [first, power, power * step];
        }
        sum
    }
}

/// The condition number of the system of order n, with columns of length one.
///
/// The singular values are √(1 ± cos φ), where φ is the angle between the columns. Its sine comes
/// from the Wronskian in s, in which the leading terms have already cancelled.
pub(super) fn condition_number(disk: &Disk, n: usize) -> f64 {
    let [f, g] = disk.functions(1.0, n + 1)[n].map(|function| function.jet);
    let [a, b] = [f, g].map(|jet| {
        let [value, slope] = jet.on_circle(disk.power(n));
        [value, slope / disk.radius]
    });
    let lengths = length(a) * length(b);
    let cosine = (a[0] * b[0] + a[1] * b[1]) / lengths;
    let sine = (f.0[0] * g.0[1] - f.0[1] * g.0[0]) * 2.0 / disk.radius / lengths;
    (1.0 + cosine.to_f64().abs()) / sine.to_f64().abs()
}

fn length([a, b]: [Scaled; 2]) -> Scaled {
    let (large, small) = if (a / b).to_f64().abs() > 1.0 { (a, b) } else { (b, a) };
    large * (small / large).to_f64().hypot(1.0) * large.mantissa().signum()
}

/// Where rounding has made the matrix singular, the second unknown is left at zero.
fn solve_with_complete_pivoting(matrix: [[f64; 2]; 2], rhs: [Complex64; 2]) -> [Complex64; 2] {
    let size = |&(i, j): &(usize, usize)| matrix[i][j].abs();
    let larger = |best, next| {
        if size(&next) > size(&best) { next } else { best }
    };
    let (i, j) = [(0, 1), (1, 0), (1, 1)].into_iter().fold((0, 0), larger);
    let multiplier = matrix[1 - i][j] / matrix[i][j];
    let remainder = matrix[1 - i][1 - j] - multiplier * matrix[i][1 - j];
    let mut x = [Complex64::ZERO; 2];
    if remainder != 0.0 {
        x[1 - j] = (rhs[1 - i] - multiplier * rhs[i]) / remainder;
    }
    x[j] = (rhs[i] - matrix[i][1 - j] * x[1 - j]) / matrix[i][j];
    x
}
