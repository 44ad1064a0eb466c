//! The moments of a flow without force in one triangle, from its velocity on the sides.
//!
//! Among flows with those velocities it has the least ∫ λ²|∇ψ|² + (Δψ)². That is sought among
//! polynomials, of a degree that holds the layers of width 1/λ along the sides. The velocity through
//! the sides is imposed outright, and that along them by taking Δψ in the weak sense.

use std::sync::LazyLock;

use faer::linalg::solvers::SolveLstsq;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};
use num_complex::Complex64;

use super::basis;
use super::element::EXTRA_DEGREE;
use super::measure::truncation;
use super::space::{Space, axes, on_sides, side_node};
use crate::geometry::legendre::{GAUSS, ORDER};
use crate::linear::dense::small_product;

/// The weight of the imposed velocity. It is then missed by the inverse square of this.
const IMPOSED: f64 = 1e5;

/// ∂/∂ξ and ∂/∂η at the highest degree. Those of a lower one are their first rows and columns.
static DERIVATIVES: LazyLock<[Mat<f64>; 2]> = LazyLock::new(|| basis::derivatives(ORDER - 1));

/// Takes ∇ψ at the Gauss nodes of each side in turn, with x and y interleaved, to the nearest
/// polynomials' values at the nodes, likewise.
pub(super) fn recovery(space: &Space, triangle: usize, lambda: f64) -> Mat<f64> {
    let (mesh, measure) = (&*space.mesh, &space.measures()[triangle]);
    let diameter = mesh.diameter(triangle);
    let for_layers = 2.0 * (lambda * diameter).sqrt();
    let degree = (for_layers as usize).max(space.element.degree + EXTRA_DEGREE + 1).min(ORDER - 1);
    let (n, axes) = (basis::count(degree), axes(mesh, triangle));
    let root = measure.root.submatrix(0, 0, n, n);
    let [xi, eta] = DERIVATIVES.each_ref().map(|part| part.submatrix(0, 0, n, n));
    let slopes = [xi * axes[0].re + eta * axes[1].re, xi * axes[0].im + eta * axes[1].im];
    let rooted = slopes.each_ref().map(|slope| small_product(root, slope.as_ref()));

    // Each of these takes ∇ψ on the sides: to ∮ χ ∂ψ/∂ν for each mode χ, and to the series of dψ/dξ.
    let on_sides = basis::values(degree, &on_sides(mesh, triangle));
    let elements: Vec<Complex64> = (0..3 * ORDER).map(|k| side_node(mesh, triangle, k).1).collect();
    let part = |z: Complex64, column: usize| [z.re, z.im][column % 2];
    let mut lifting = Mat::from_fn(n, 6 * ORDER, |mode, column| {
        let normal = -Complex64::I * elements[column / 2] / mesh.area(triangle);
        on_sides[(column / 2, mode)] * part(normal, column)
    });
    solve_lower_triangular_in_place(root.transpose(), lifting.as_mut(), Par::Seq);
    let weight = IMPOSED * (lambda + (degree * degree) as f64 / diameter) / diameter;
    let through = Mat::from_fn(3 * degree, 6 * ORDER, |row, column| {
        let (side, node) = (column / 2 / ORDER, column / 2 % ORDER);
        let share = GAUSS.synthesis[row % degree][node] * f64::from(row / degree == side);
        weight * share * part(elements[column / 2], column)
    });
    let traces = slopes.each_ref().map(|slope| small_product(on_sides.as_ref(), slope.as_ref()));
    let trace = Mat::from_fn(6 * ORDER, n, |row, mode| traces[row % 2][(row / 2, mode)]);

    let mut laplacian = -small_product(lifting.as_ref(), trace.as_ref());
    for (rooted, slope) in rooted.iter().zip(&slopes) {
        laplacian += small_product(rooted.as_ref(), slope.as_ref());
    }
    let (imposed, lower) = (3 * degree, basis::count(degree - 1));
    let mut matrix = Mat::zeros(imposed + n + 2 * lower, n);
    let mut data = Mat::zeros(matrix.nrows(), 6 * ORDER);
    matrix.subrows_mut(0, imposed).copy_from(small_product(through.as_ref(), trace.as_ref()));
    data.subrows_mut(0, imposed).copy_from(through);
    matrix.subrows_mut(imposed, n).copy_from(laplacian);
    data.subrows_mut(imposed, n).copy_from(-lifting);
    for (k, rooted) in rooted.iter().enumerate() {
        matrix
            .subrows_mut(imposed + n + k * lower, lower)
            .copy_from(rooted.subrows(0, lower) * lambda);
    }
    let series = matrix.subcols(1, n - 1).qr().solve_lstsq(data);

    let truncation = truncation(&space.shapes[triangle], &measure.root, n);
    let at_nodes = slopes.map(|slope| {
        small_product(
            small_product(truncation.as_ref(), slope.subcols(1, n - 1)).as_ref(),
            series.as_ref(),
        )
    });
    Mat::from_fn(2 * truncation.nrows(), 6 * ORDER, |row, column| {
        at_nodes[row % 2][(row / 2, column)]
    })
}
