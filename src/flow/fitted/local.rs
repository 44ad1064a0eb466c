//! A polynomial flow that has a polynomial force on one triangle, and any values on its sides.
//!
//! With v = (ψ_y, −ψₓ), the equation is (λ² − Δ)v + ∇q = f. Its exact polynomial solution grows as
//! (p²/λh)ᵖ, which would drown the flow in rounding. So ψ and q get three degrees more than f, and
//! the least ψ that meets the equation to working precision is taken, by Tikhonov's method. Along ξ
//! and η the gradients ∇q are the same in every triangle, and are projected out once for all.

use std::sync::OnceLock;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::SolveLstsq;
use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;

use super::basis;
use super::element::{EXTRA_DEGREE, Element, HIGHEST_DEGREE};
use super::space::axes;
use crate::geometry::triangles::Triangulation;
use crate::lazy::cached;
use crate::linear::Packed;
use crate::linear::dense::{add_multiple, small_product};
use crate::solver::dot;

/// What all triangles share, for a force of one degree.
struct Operators {
    degrees: Vec<usize>,
    /// ∂/∂ξ above ∂/∂η.
    gradient: Mat<f64>,
    /// Takes the series of a force along ξ, above that along η, to the series of its curl.
    curl: Mat<f64>,
    /// Each mode of that curl, as the part of its force that no gradient reaches.
    of_curl: Mat<f64>,
    /// That part of a vector along either side, whose length is ∂ξ, ∂η, ∂ξξξ, ∂ξξη, ∂ξηη or ∂ηηη of ψ.
    terms: [[Mat<f64>; 6]; 2],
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
            let terms = [0, n].map(|first| {
                let [xi, eta] = parts.each_ref().map(|part| complement.subcols(first, n) * part);
                let [xi_xi, eta_eta] = [&xi * &parts[0], &eta * &parts[1]];
                let [a, b] = parts.each_ref().map(|part| &xi_xi * part);
                let [c, d] = parts.each_ref().map(|part| &eta_eta * part);
                [xi, eta, a, b, c, d]
            });
            let (given, lower) = (basis::count(degree), basis::count(degree - 1));
            let curl =
                Mat::from_fn(lower, 2 * given, |row, column| match column.checked_sub(given) {
                    None => -parts[1][(row, column)],
                    Some(mode) => parts[0][(row, mode)],
                });
            let forces = Mat::from_fn(2 * given, n + 1, |mode, row| {
                complement[(row, mode / given * n + mode % given)]
            });
            let of_curl = curl.transpose().qr().solve_lstsq(forces).transpose().to_owned();
            Self { degrees, gradient, curl, of_curl, terms, inverse }
        })
    }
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
        let operators = Operators::of_degree(degree);
        let Operators { degrees, of_curl, terms, .. } = operators;
        let ([a, b, c], n) = (mesh.points(triangle), degrees.len());
        let (axes, sides, lambda_squared) = (axes(mesh, triangle), [b - a, c - a], lambda * lambda);
        // Along a side s the velocity is is·∇ψ, and Δ is a sum of ∂ξξ, ∂ξη and ∂ηη.
        let [xx, xy, yy] =
            [dot(axes[0], axes[0]), 2.0 * dot(axes[0], axes[1]), dot(axes[1], axes[1])];
        let mut equation = Mat::zeros(n + 1, n);
        for (side, terms) in sides.into_iter().zip(terms) {
            let [x, y] = axes.map(|axis| dot(Complex64::I * side, axis));
            let third = [x * xx, x * xy + y * xx, x * yy + y * xy, y * yy].map(|factor| -factor);
            let factors = [lambda_squared * x, lambda_squared * y].into_iter().chain(third);
            for (factor, term) in factors.zip(terms) {
                (0..n).for_each(|j| {
                    add_multiple(equation.col_as_slice_mut(j), factor, term.col_as_slice(j))
                });
            }
        }

        // A mode of degree k has a stress on the sides that grows as k⁴.
        let stiffness = lambda_squared + 50.0 / mesh.diameter(triangle).powi(2);
        let penalty = |mode: usize| {
            let wanted = damping * stiffness * (1.0 + (degrees[mode] as f64 / 3.0).powi(4));
            // The factorization takes any less for a loss of rank.
            wanted.max(4e-12 * equation.col(mode).norm_l2())
        };
        let damped = Mat::from_fn(2 * n + 1, n, |row, mode| match row.checked_sub(n + 1) {
            None => equation[(row, mode)],
            Some(row) if row == mode => penalty(mode),
            Some(_) => 0.0,
        });
        let mut forces = Mat::zeros(2 * n + 1, of_curl.ncols());
        forces.subrows_mut(0, n + 1).copy_from(of_curl);
        let stream = Packed::new(damped.qr().solve_lstsq(forces).as_ref(), is_single);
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
