//! A polynomial flow that has a polynomial force on one triangle, and any values on its sides.
//!
//! With v = (ψ_y, −ψₓ), the equation is (λ² − Δ)v + ∇q = f. Its exact polynomial solution grows as
//! (p²/λh)ᵖ, which would drown the flow in rounding. So ψ and q get three degrees more than f, and
//! the least ψ that meets the equation to working precision is taken, by Tikhonov's method. Along ξ
//! and η the gradients ∇q are the same in every triangle, and are projected out once for all. At λ = 0
//! nothing grows, and the least ψ that meets the curl of the equation exactly costs far less.

use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::SolveLstsq;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;

use super::basis;
use super::element::{EXTRA_DEGREE, Element, HIGHEST_DEGREE};
use super::space::axes;
use crate::geometry::triangles::Triangulation;
use crate::lazy::cached;
use crate::linear::Packed;
use crate::linear::dense::{add_multiple, small_product};
use crate::simd::vectorised;
use crate::solver::dot;

/// For each of two sides, a matrix for each of six derivatives.
type Terms = [[Mat<f64>; 6]; 2];

/// What all triangles share, for a force of one degree.
struct Operators {
    degrees: Vec<usize>,
    /// ∂/∂ξ above ∂/∂η.
    gradient: Mat<f64>,
    /// Takes the series of a force along ξ, above that along η, to the series of its curl.
    curl: Mat<f64>,
    /// ∂ξ, ∂η, ∂ξξξ, ∂ξξη, ∂ξηη and ∂ηηη.
    derivatives: [Mat<f64>; 6],
    /// The curls of vectors along either side, whose lengths are those derivatives of ψ.
    curls: Terms,
    /// Takes a vector along ξ, above one along η, to the part that no gradient reaches.
    complement: Mat<f64>,
    /// That part of the same vectors, and of the force of each mode of the curl.
    solenoidal: OnceLock<(Terms, Mat<f64>)>,
    /// Takes a gradient to its potential of mean zero, less the constant mode.
    inverse: Mat<f64>,
}

impl Operators {
    fn of_degree(degree: usize) -> &'static Self {
        static ALL: [OnceLock<Operators>; HIGHEST_DEGREE + 1] =
            [const { OnceLock::new() }; HIGHEST_DEGREE + 1];
        cached(&ALL[degree], || {
            let (parts, degrees) =
                (basis::derivatives(degree + EXTRA_DEGREE), basis::degrees(degree + EXTRA_DEGREE));
            let n = degrees.len();
            let gradient = Mat::from_fn(2 * n, n, |row, mode| parts[row / n][(row % n, mode)]);
            let factors = gradient.subcols(1, n - 1).qr();
            let complement = factors.compute_Q().subcols(n - 1, n + 1).transpose().to_owned();
            let inverse = factors.solve_lstsq(Mat::<f64>::identity(2 * n, 2 * n));
            let [xi, eta] = parts.clone();
            let [xi_xi, eta_eta] = [&xi * &xi, &eta * &eta];
            let [a, b, c, d] = [&xi_xi * &xi, &xi_xi * &eta, &eta_eta * &xi, &eta_eta * &eta];
            let derivatives = [xi, eta, a, b, c, d];
            let (given, lower) = (basis::count(degree), basis::count(degree - 1));
            let curl =
                Mat::from_fn(lower, 2 * given, |row, column| match column.checked_sub(given) {
                    None => -parts[1][(row, column)],
                    Some(mode) => parts[0][(row, mode)],
                });
            let curls = [0, given].map(|first| {
                derivatives.each_ref().map(|it| curl.subcols(first, given) * it.subrows(0, given))
            });
            let solenoidal = OnceLock::new();
            Self { degrees, gradient, curl, derivatives, curls, complement, solenoidal, inverse }
        })
    }

    fn solenoidal(&self) -> &(Terms, Mat<f64>) {
        cached(&self.solenoidal, || {
            let (Self { curl, complement, .. }, n) = (self, self.degrees.len());
            let terms = [0, n].map(|first| {
                self.derivatives.each_ref().map(|it| complement.subcols(first, n) * it)
            });
            let given = curl.ncols() / 2;
            let forces = Mat::from_fn(2 * given, n + 1, |mode, row| {
                complement[(row, mode / given * n + mode % given)]
            });
            (terms, curl.transpose().qr().solve_lstsq(forces).transpose().to_owned())
        })
    }

    /// What a mode of ψ costs. Its stress on the sides grows as the fourth power of its degree.
    fn cost(&self, mode: usize) -> f64 {
        1.0 + (self.degrees[mode] as f64 / 3.0).powi(4)
    }

    /// Takes the force's curl to the least ψ that has it, given the factor of each term.
    fn exact_stream(&self, factors: &[[f64; 6]; 2]) -> Mat<f64> {
        let equation = sum_of(&self.curls, factors);
        let (rows, n) = equation.shape();
        let scaled =
            Mat::from_fn(n, rows, |mode, row| equation[(row, mode)] / self.cost(mode)).qr();
        let mut stream = scaled.compute_thin_Q();
        solve_upper_triangular_in_place(scaled.thin_R(), stream.as_mut().transpose_mut(), Par::Seq);
        Mat::from_fn(n, rows, |mode, row| stream[(mode, row)] / self.cost(mode))
    }

    /// The same by Tikhonov's method, with this penalty for a cost of one.
    fn damped_stream(&self, factors: &[[f64; 6]; 2], penalty: f64) -> Mat<f64> {
        let ((terms, of_curl), n) = (self.solenoidal(), self.degrees.len());
        let equation = sum_of(terms, factors);
        let damped = Mat::from_fn(2 * n + 1, n, |row, mode| match row.checked_sub(n + 1) {
            None => equation[(row, mode)],
            // The factorization takes any less for a loss of rank.
            Some(row) if row == mode => {
                (penalty * self.cost(mode)).max(4e-12 * equation.col(mode).norm_l2())
            }
            Some(_) => 0.0,
        });
        let mut forces = Mat::zeros(2 * n + 1, of_curl.ncols());
        forces.subrows_mut(0, n + 1).copy_from(of_curl);
        damped.qr().solve_lstsq(forces)
    }
}

fn sum_of(terms: &Terms, factors: &[[f64; 6]; 2]) -> Mat<f64> {
    let mut sum = Mat::zeros(terms[0][0].nrows(), terms[0][0].ncols());
    vectorised!(_simd => for j in 0..sum.ncols() {
        for (&factor, term) in factors.as_flattened().iter().zip(terms.as_flattened()) {
            add_multiple(sum.col_as_slice_mut(j), factor, term.col_as_slice(j));
        }
    });
    sum
}

pub(super) struct LocalSolver {
    operators: &'static Operators,
    lambda_squared: f64,
    /// ∇ξ and ∇η, and the sides along which ξ and η run.
    axes: [Complex64; 2],
    sides: [Complex64; 2],
    /// Takes the series of the force's curl to that of ψ.
    stream: Packed,
}

impl LocalSolver {
    /// Makes the tables of a degree ahead of their use.
    pub fn prepare(degree: usize) {
        Element::of_degree(degree);
        Operators::of_degree(degree);
    }

    /// The equation is met to about `damping` times the force. Its table may be in single precision.
    pub fn new(
        (mesh, triangle): (&Triangulation, usize),
        degree: usize,
        [lambda, damping]: [f64; 2],
        is_single: bool,
    ) -> Self {
        let (operators, [a, b, c]) = (Operators::of_degree(degree), mesh.points(triangle));
        let (axes, sides, lambda_squared) = (axes(mesh, triangle), [b - a, c - a], lambda * lambda);
        // Along a side s the velocity is is·∇ψ, and Δ is a sum of ∂ξξ, ∂ξη and ∂ηη.
        let [xx, xy, yy] =
            [dot(axes[0], axes[0]), 2.0 * dot(axes[0], axes[1]), dot(axes[1], axes[1])];
        let factors = sides.map(|side| {
            let [x, y] = axes.map(|axis| dot(Complex64::I * side, axis));
            let [a, b, c, d] = [x * xx, x * xy + y * xx, x * yy + y * xy, y * yy];
            [lambda_squared * x, lambda_squared * y, -a, -b, -c, -d]
        });
        let stiffness = lambda_squared + 50.0 / mesh.diameter(triangle).powi(2);
        let stream = match lambda {
            0.0 => operators.exact_stream(&factors),
            _ => operators.damped_stream(&factors, damping * stiffness),
        };
        let stream = Packed::new(stream.as_ref(), is_single);
        Self { operators, lambda_squared, axes, sides, stream }
    }

    /// The series of ∂/∂x and of ∂/∂y, for a column of each of these triangles.
    fn derivatives(solvers: &[Self], series: MatRef<f64>) -> [Mat<f64>; 2] {
        let (stacked, n) =
            (small_product(solvers[0].operators.gradient.as_ref(), series), series.nrows());
        let mut parts = [(); 2].map(|()| Mat::zeros(n, solvers.len()));
        for (slot, solver) in solvers.iter().enumerate() {
            for (axis, along) in solver.axes.into_iter().zip(stacked.col_as_slice(slot).chunks(n)) {
                add_multiple(parts[0].col_as_slice_mut(slot), axis.re, along);
                add_multiple(parts[1].col_as_slice_mut(slot), axis.im, along);
            }
        }
        parts
    }

    /// For the triangles of a [batch](super::batch::Batch) and the series of a force on them: the
    /// series of u, uₓ, u_y, uₓₓ, u_xy, u_yy and p.
    pub fn solve(solvers: &[Self], force: &Mat<f64>) -> Mat<f64> {
        let (Self { operators, lambda_squared, .. }, len) = (&solvers[0], solvers.len());
        let (n, given) = (operators.degrees.len(), force.nrows());
        let mut along_sides = Mat::zeros(2 * given, len);
        for (slot, solver) in solvers.iter().enumerate() {
            let halves = along_sides.col_as_slice_mut(slot).chunks_mut(given);
            for (side, along) in solver.sides.into_iter().zip(halves) {
                add_multiple(along, side.re, force.col_as_slice(slot));
                add_multiple(along, side.im, force.col_as_slice(len + slot));
            }
        }
        let (curls, mut psi) =
            (small_product(operators.curl.as_ref(), along_sides.as_ref()), Mat::zeros(n, len));
        for (slot, solver) in solvers.iter().enumerate() {
            solver.stream.add_image(psi.col_as_slice_mut(slot), 1.0, curls.col_as_slice(slot));
        }
        let derivatives = |series: &Mat<f64>| Self::derivatives(solvers, series.as_ref());
        let [x, y] = derivatives(&psi);
        let ([xx, xy], [_, yy]) = (derivatives(&x), derivatives(&y));
        let [driven_x, driven_y] = derivatives(&(&psi * *lambda_squared - &xx - &yy));
        // What the flow leaves of the force is ∇p, which is taken along both sides.
        let mut left = Mat::zeros(2 * n, len);
        for (slot, solver) in solvers.iter().enumerate() {
            let halves = left
                .col_as_slice_mut(slot)
                .chunks_mut(n)
                .zip(along_sides.col_as_slice(slot).chunks(given));
            for (side, (along, force)) in solver.sides.into_iter().zip(halves) {
                along[..given].copy_from_slice(force);
                add_multiple(along, -side.re, driven_y.col_as_slice(slot));
                add_multiple(along, side.im, driven_x.col_as_slice(slot));
            }
        }
        let mut all = Mat::zeros(n, 7 * len);
        for (field, series) in [psi, x, y, xx, xy, yy].iter().enumerate() {
            all.subcols_mut(field * len, len).copy_from(series);
        }
        matmul(
            all.get_mut(1.., 6 * len..),
            Accum::Replace,
            &operators.inverse,
            &left,
            1.0,
            Par::Seq,
        );
        all
    }
}
