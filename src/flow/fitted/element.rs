//! The nodes of a triangle, and the tables that go with their places.

use std::sync::{Arc, OnceLock};

use faer::Mat;
use faer::linalg::solvers::{DenseSolveCore, Solve};

use super::basis::{self, Place};
use crate::geometry::legendre::GAUSS;
use crate::lazy::cached;

/// The flow of a polynomial force is sought among polynomials of this much more degree.
pub(super) const EXTRA_DEGREE: usize = 3;
/// With more, that flow's trace on an edge would outgrow a panel's 16 nodes.
pub(super) const HIGHEST_DEGREE: usize = 11;

/// ξ and η at the centroid.
pub(super) const MIDDLE: f64 = 1.0 / 3.0;

/// What all triangles of one degree share.
pub(super) struct Element {
    pub degree: usize,
    /// For each node, its steps towards the three vertices, which add up to the degree.
    pub steps: Vec<[usize; 3]>,
    pub places: Vec<Place>,
    /// The nodes on the sides.
    pub rim: Vec<usize>,
    /// The Gauss–Lobatto nodes on [0, 1], at which each side has its nodes.
    pub lobatto: Vec<f64>,
    /// The tables of a triangle with straight sides.
    pub straight: Arc<Shape>,
    /// The nodes of one degree less.
    pub fewer: Vec<Place>,
    /// For each node, the distance to the nearest other, in an equilateral triangle of side one.
    pub gaps: Vec<f64>,
    /// Takes a series to the coefficients of its [powers](basis::powers) about the centroid.
    pub to_powers: Mat<f64>,
    slopes: OnceLock<[Mat<f64>; 2]>,
}

/// The tables of one triangle. Its polynomials are those of the plane, however its sides bend.
pub(super) struct Shape {
    /// Takes a series to its values at the nodes.
    pub to_nodes: Mat<f64>,
    /// Takes those values to the series.
    pub to_modes: Mat<f64>,
    /// Takes them to those of their interpolant of one degree less.
    pub lowering: Mat<f64>,
    /// The flow's modes at the Gauss nodes of each side in turn.
    pub on_sides: Mat<f64>,
}

impl Shape {
    pub fn new(degree: usize, [nodes, fewer]: [&[Place]; 2], on_sides: &[Place]) -> Self {
        let to_nodes = basis::values(degree, nodes);
        let to_modes = to_nodes.partial_piv_lu().inverse();
        let at_fewer = basis::values(degree, fewer);
        let lower = basis::count(degree - 1);
        let series = at_fewer.subcols(0, lower).partial_piv_lu().solve(&at_fewer * &to_modes);
        let lowering = to_nodes.subcols(0, lower) * series;
        let on_sides = basis::values(degree + EXTRA_DEGREE, on_sides);
        Self { to_nodes, to_modes, lowering, on_sides }
    }
}

/// The nodes of Blyth and Pozrikidis, which lie on the sides at Gauss–Lobatto nodes.
fn nodes(degree: usize) -> (Vec<[usize; 3]>, Vec<Place>) {
    let lobatto = basis::lobatto(degree);
    let row = |c: usize| (0..=degree - c).map(move |b| [degree - b - c, b, c]);
    let node = |steps: [usize; 3]| {
        let [a, b, c] = steps.map(|step| lobatto[step]);
        (steps, [(1.0 + 2.0 * b - a - c) / 3.0, (1.0 + 2.0 * c - a - b) / 3.0])
    };
    (0..=degree).flat_map(row).map(node).unzip()
}

/// The Gauss nodes of each side in turn, anticlockwise.
pub(super) fn side_places() -> Vec<Place> {
    let along = GAUSS.nodes.map(|xi| 0.5 + 0.5 * xi);
    [along.map(|s| [s, 0.0]), along.map(|s| [1.0 - s, s]), along.map(|s| [0.0, 1.0 - s])].concat()
}

impl Element {
    pub fn of_degree(degree: usize) -> &'static Self {
        static ALL: [OnceLock<Element>; HIGHEST_DEGREE + 1] =
            [const { OnceLock::new() }; HIGHEST_DEGREE + 1];
        cached(&ALL[degree], || Self::new(degree))
    }

    fn new(degree: usize) -> Self {
        let ((steps, places), (_, fewer)) = (nodes(degree), nodes(degree - 1));
        let straight = Arc::new(Shape::new(degree, [&places, &fewer], &side_places()));
        let gap = |[xi, eta]: &Place| {
            let apart = places.iter().map(|other| (other[0] - xi, other[1] - eta));
            let squares = apart.map(|(a, b)| a * a + a * b + b * b);
            squares.filter(|&square| square > 0.0).fold(1.0, f64::min).sqrt()
        };
        let (gaps, lobatto) = (places.iter().map(gap).collect(), basis::lobatto(degree));
        let powers = basis::powers(degree, places.iter().map(|place| place.map(|x| x - MIDDLE)));
        let to_powers = powers.partial_piv_lu().solve(&straight.to_nodes);
        let rim = (0..steps.len()).filter(|&node| steps[node].contains(&0)).collect();
        Self {
            degree,
            steps,
            places,
            rim,
            lobatto,
            straight,
            fewer,
            gaps,
            to_powers,
            slopes: OnceLock::new(),
        }
    }

    /// Take a series to those of its derivatives along ξ and along η.
    pub fn slopes(&self) -> &[Mat<f64>; 2] {
        cached(&self.slopes, || basis::derivatives(self.degree))
    }

    pub fn node_count(&self) -> usize {
        self.places.len()
    }

    /// The matrix that takes values at the nodes of a straight triangle to other places in it.
    pub fn interpolation(&self, places: &[Place]) -> Mat<f64> {
        basis::values(self.degree, places) * &self.straight.to_modes
    }
}
