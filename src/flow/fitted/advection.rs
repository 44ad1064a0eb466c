//! (v·∇)w, projected onto each triangle's polynomials.
//!
//! Interpolation would fold the product's upper degrees into its mean, and Stokes flow magnifies a
//! mean force by the Reynolds number. What projection leaves out has no such moments.

use std::sync::OnceLock;

use faer::Mat;

use super::basis;
use super::element::HIGHEST_DEGREE;
use super::space::Space;
use crate::flow::field::Field;
use crate::lazy::cached;
use crate::linear::dense::small_product;

/// The modes of one degree at the points of a rule that is exact for products of three.
struct Tables {
    values: Mat<f64>,
    slopes: [Mat<f64>; 2],
    analysis: Mat<f64>,
}

impl Tables {
    fn of_degree(degree: usize) -> &'static Self {
        static ALL: [OnceLock<Tables>; HIGHEST_DEGREE + 1] =
            [const { OnceLock::new() }; HIGHEST_DEGREE + 1];
        cached(&ALL[degree], || {
            let (places, weights) = basis::rule_for_products(degree);
            let values = basis::values(degree, &places);
            let analysis = basis::weighted(values.as_ref(), &weights);
            Self { values, slopes: basis::slopes(degree, &places), analysis }
        })
    }
}

impl Space {
    /// The sum of (v·∇)w for some pairs of broken fields, up to a degree, in the user's units.
    pub(super) fn advection(&self, pairs: &[[&Field; 2]], degree: usize) -> Field {
        let tables = Tables::of_degree(self.element.degree);
        let modes = basis::count(degree);
        self.field_by_batch(|batch| {
            let (axes, len) = (batch.axes(), batch.len());
            let mut sum = Mat::zeros(tables.values.nrows(), 2 * len);
            for [v, w] in pairs {
                let [v, w] = [v, w].map(|field| batch.series(field));
                let v = small_product(tables.values.as_ref(), v.as_ref());
                for (axis, slopes) in tables.slopes.iter().enumerate() {
                    let slopes = small_product(slopes.as_ref(), w.as_ref());
                    for j in 0..2 * len {
                        let (along, slope) = (axes[j % len][axis], slopes.col_as_slice(j));
                        let velocities =
                            v.col_as_slice(j % len).iter().zip(v.col_as_slice(len + j % len));
                        for ((sum, slope), (x, y)) in
                            sum.col_as_slice_mut(j).iter_mut().zip(slope).zip(velocities)
                        {
                            *sum += (along.re * x + along.im * y) * slope;
                        }
                    }
                }
            }
            let series = small_product(tables.analysis.subrows(0, modes), sum.as_ref());
            batch.apply(|shape| shape.to_nodes.subcols(0, modes), &series)
        })
    }
}
