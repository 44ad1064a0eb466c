//! Integrals over one triangle, however its sides bend. All are over the area between its vertices.

use std::sync::{Arc, OnceLock};

use faer::linalg::solvers::{DenseSolveCore, SolveLstsq};
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Mat, Par};

use super::basis::{self, Place};
use super::element::{EXTRA_DEGREE, Element, HIGHEST_DEGREE, Shape};
use super::space::{Space, place};
use crate::geometry::legendre::{self, ORDER, gauss_points};
use crate::geometry::triangles::Triangulation;
use crate::lazy::cached;
use crate::linear::dense::{columns_of, small_product};

/// A curved side takes so many more points of a rule than a straight one.
const BENDING: usize = 6;

/// The points in each direction of a rule, less the degree. With fewer, what the paths carry is aliased.
const SPARE_POINTS: usize = 2;

/// Points and their weights.
type Rule = (Vec<Place>, Vec<f64>);

/// The tables of one triangle that depend on its integrals.
pub(super) struct Measure {
    /// The points of a rule for products of two polynomials.
    pub places: Vec<Place>,
    /// Takes values at the nodes to those at these points.
    pub to_points: Mat<f64>,
    /// Takes values at these points to the nearest polynomial's at the nodes.
    pub fit: Mat<f64>,
    /// The upper triangular R for which |Rc|² is the integral of the square of a series c.
    pub root: Mat<f64>,
    /// Takes values at the nodes to Rc, and back.
    pub to_orthonormal: Mat<f64>,
    pub from_orthonormal: Mat<f64>,
    /// Takes the series of a triangle's own flow to the nearest polynomial's values at the nodes.
    pub truncation: Mat<f64>,
    /// Takes values at the nodes on the sides to all those of the least polynomial that has them, and
    /// the mass matrix of such polynomials.
    pub extension: Mat<f64>,
    pub rim_mass: Mat<f64>,
}

/// Gauss rules along and across the rays from an apex to the sides.
fn fan(mesh: &Triangulation, triangle: usize, [along, across]: [usize; 2]) -> Rule {
    let (edges, points) = (mesh.triangles[triangle].edges, mesh.points(triangle));
    let mut sides = Vec::from_iter((0..3).filter(|&side| mesh.is_curved(edges[side])));
    let apex = match sides[..] {
        [side] => points[(side + 2) % 3] - points[0],
        _ => {
            sides = vec![0, 1, 2];
            mesh.centroid(triangle) - points[0]
        }
    };
    let (radii, mut rule) = (gauss_points(along), (Vec::new(), Vec::new()));
    for side in sides {
        let (panel, chord) =
            (&mesh.edges[edges[side]].panel, points[(side + 1) % 3] - points[side]);
        for (xi, weight) in gauss_points(across) {
            let (offset, slope) = match mesh.is_curved(edges[side]) {
                true => (legendre::value(&panel.offset_series, xi), panel.derivative(xi)),
                false => (0.5 * (1.0 + xi) * chord, 0.5 * chord),
            };
            let ray = points[side] - points[0] + offset - apex;
            let swept = weight * (ray.conj() * slope).im.max(0.0) / mesh.area(triangle);
            for &(radius, weight) in &radii {
                let share = 0.5 + 0.5 * radius;
                rule.0.push(place(mesh, triangle, apex + ray * share));
                rule.1.push(0.5 * weight * share * swept);
            }
        }
    }
    rule
}

/// A table with each row times the root of its point's weight.
fn rooted(table: &Mat<f64>, weights: &[f64]) -> Mat<f64> {
    let roots = Vec::from_iter(weights.iter().map(|weight| weight.sqrt()));
    Mat::from_fn(table.nrows(), table.ncols(), |row, column| roots[row] * table[(row, column)])
}

/// Takes a series of so many modes to the nearest polynomial's values at the nodes.
pub(super) fn truncation(shape: &Shape, root: &Mat<f64>, modes: usize) -> Mat<f64> {
    let count = shape.to_nodes.ncols();
    let mut series = root.submatrix(0, 0, count, modes).to_owned();
    solve_upper_triangular_in_place(root.submatrix(0, 0, count, count), series.as_mut(), Par::Seq);
    small_product(shape.to_nodes.as_ref(), series.as_ref())
}

impl Measure {
    fn new(element: &Element, shape: &Shape, (places, weights): Rule, root: Mat<f64>) -> Self {
        let (values, count, rim) =
            (basis::values(element.degree, &places), element.node_count(), &element.rim);
        let roots = rooted(&Mat::identity(places.len(), places.len()), &weights);
        let of_nodes = root.submatrix(0, 0, count, count) * &shape.to_modes;
        let inner = Vec::from_iter((0..count).filter(|node| !rim.contains(node)));
        let inside = columns_of(&of_nodes, &inner).qr().solve_lstsq(columns_of(&of_nodes, rim));
        let extension =
            Mat::from_fn(count, rim.len(), |node, k| match inner.binary_search(&node) {
                Ok(row) => -inside[(row, k)],
                Err(_) => f64::from(node == rim[k]),
            });
        let extended = &of_nodes * &extension;
        Self {
            to_points: &values * &shape.to_modes,
            fit: &shape.to_nodes * rooted(&values, &weights).qr().solve_lstsq(roots),
            truncation: truncation(shape, &root, basis::count(element.degree + EXTRA_DEGREE)),
            rim_mass: extended.transpose() * &extended,
            extension,
            from_orthonormal: of_nodes.partial_piv_lu().inverse(),
            to_orthonormal: of_nodes,
            places,
            root,
        }
    }

    /// The one that all triangles with straight sides share.
    pub fn straight(space: &Space) -> &'static Arc<Self> {
        static ALL: [OnceLock<Arc<Measure>>; HIGHEST_DEGREE + 1] =
            [const { OnceLock::new() }; HIGHEST_DEGREE + 1];
        let (element, all) = (space.element, basis::count(ORDER - 1));
        cached(&ALL[element.degree], || {
            let rule = basis::rule([element.degree + SPARE_POINTS; 2]);
            Arc::new(Self::new(element, &element.straight, rule, Mat::identity(all, all)))
        })
    }

    pub fn of(space: &Space, triangle: usize) -> Arc<Self> {
        let (shape, element) = (&space.shapes[triangle], space.element);
        if Arc::ptr_eq(shape, &element.straight) {
            return Self::straight(space).clone();
        }
        let (places, weights) = fan(&space.mesh, triangle, [ORDER, ORDER + BENDING]);
        let root = rooted(&basis::values(ORDER - 1, &places), &weights).qr().thin_R().to_owned();
        let rule = fan(&space.mesh, triangle, [element.degree + SPARE_POINTS; 2]);
        Arc::new(Self::new(element, shape, rule, root))
    }
}
