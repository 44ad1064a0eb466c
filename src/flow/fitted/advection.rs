//! (v·∇)w, projected onto each triangle's polynomials.
//!
//! Interpolation would fold the product's upper degrees into its mean, and Stokes flow magnifies a
//! mean force by the Reynolds number. What projection leaves out has no such moments.

use faer::Mat;

use super::basis;
use super::space::{Space, axes, vectors};
use crate::flow::field::Field;
use crate::linear::dense::small_product;

/// The modes of one degree at the points of a rule that is exact for products of three.
pub(super) struct Advection {
    values: Mat<f64>,
    slopes: [Mat<f64>; 2],
    analysis: Mat<f64>,
}

impl Advection {
    pub fn new(degree: usize) -> Self {
        let (places, weights) = basis::rule_for_products(degree);
        let values = basis::values(degree, &places);
        let analysis = basis::weighted(values.as_ref(), &weights);
        Self { values, slopes: basis::slopes(degree, &places), analysis }
    }

    /// For broken fields, up to a degree, in the user's units.
    pub fn of(&self, space: &Space, [v, w]: [&Field; 2], degree: usize) -> Field {
        let modes = basis::count(degree);
        space.by_triangle(|triangle| {
            let [a, b] = axes(&space.mesh, triangle).map(|axis| axis / space.walls().frame.scale);
            let v = small_product(self.values.as_ref(), space.series(v, triangle).as_ref());
            let w = space.series(w, triangle);
            let [along_xi, along_eta] =
                self.slopes.each_ref().map(|slopes| small_product(slopes.as_ref(), w.as_ref()));
            let product = Mat::from_fn(v.nrows(), 2, |point, k| {
                let gradient = a * along_xi[(point, k)] + b * along_eta[(point, k)];
                v[(point, 0)] * gradient.re + v[(point, 1)] * gradient.im
            });
            let series = small_product(self.analysis.subrows(0, modes), product.as_ref());
            vectors(small_product(
                space.shapes[triangle].to_nodes.subcols(0, modes),
                series.as_ref(),
            ))
        })
    }
}
