//! Blocks of the plain rule between any two sets of points.

use faer::Mat;
use num_complex::Complex64;

use super::point_sum::Strengths;
use crate::geometry::modulus;
use crate::kernel::layer::{Densities, STRENGTHS, Weights};
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::{Distances, Radial};
use crate::quadrature::EXCLUSION;
use crate::simd::*;

/// A node, or a point of a proxy circle.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub(super) position: Complex64,
    pub(super) residue: Complex64,
    /// τ ds.
    pub(super) element: Complex64,
    pub(super) root_weight: f64,
    /// The layers of a scaled unknown of one.
    pub(super) weights: Weights,
    /// The node, if its row is more than the velocity.
    pub(super) stressed: Option<usize>,
}

/// A point with two columns.
pub(super) struct Source {
    pub(super) position: Complex64,
    pub(super) residue: Complex64,
    /// The squared distance up to which it is not felt.
    pub(super) exclusion: f64,
    pub(super) strengths: [Strengths; 2],
}

impl Site {
    /// Its columns in twice the operator.
    pub(super) fn source(&self) -> Source {
        let Self { position, residue, element, weights, .. } = *self;
        let strengths = [[2.0, 0.0], [0.0, 2.0]].map(|mu| {
            let densities = Densities { mu, sigma: 0.0, charge: 0.0, weights };
            densities.strengths([element.re, element.im], modulus(element))
        });
        Source { position, residue, exclusion: element.norm_sqr() * EXCLUSION, strengths }
    }
}

/// The fields of sources at sites. `matrix` takes its outputs to a target's two equations. Each run of
/// so many `copies` of a source is summed into one pair of columns.
pub(super) fn plain_block<const OUT: usize>(
    radial: &Radial,
    kernel: impl Pairwise<STRENGTHS, OUT>,
    targets: &[Site],
    matrix: impl Fn(&Site) -> [[f64; OUT]; 2],
    (sources, copies): (&[Source], usize),
) -> Mat<f64> {
    let mut block = Mat::zeros(2 * targets.len(), 2 * sources.len() / copies);
    let Some(base) = targets.first().map(|site| site.position) else {
        return block;
    };
    let square = |position: Complex64, residue: Complex64| (position - base + residue).norm_sqr();
    let spreads = [
        targets.iter().map(|site| square(site.position, site.residue)).fold(0.0, f64::max),
        sources.iter().map(|site| square(site.position, site.residue)).fold(0.0, f64::max),
    ];
    let radial = radial.within(spreads[0].sqrt() + spreads[1].sqrt());
    let padded = |value: &dyn Fn(usize) -> f64| -> Vec<f64> {
        (0..targets.len().next_multiple_of(LANES))
            .map(|k| value(k.min(targets.len() - 1)))
            .collect()
    };
    let (x, y) = (padded(&|k| targets[k].position.re), padded(&|k| targets[k].position.im));
    let residues = [padded(&|k| targets[k].residue.re), padded(&|k| targets[k].residue.im)];
    let matrices: Vec<_> = targets.iter().map(matrix).collect();
    let factors =
        [0, 1].map(|i| std::array::from_fn::<_, OUT, _>(|j| padded(&|k| matrices[k][i][j])));
    let mut columns = [vec![0.0; 2 * x.len()], vec![0.0; 2 * x.len()]];
    vectorised!(simd => for (index, copies) in sources.chunks(copies).enumerate() {
        for first in (0..x.len()).step_by(LANES) {
            let mut outputs = [[splat(simd, -0.0); OUT]; 2];
            for source in copies {
                let r = [
                    (load(simd, &x, first) - source.position.re) + (load(simd, &residues[0], first) - source.residue.re),
                    (load(simd, &y, first) - source.position.im) + (load(simd, &residues[1], first) - source.residue.im),
                ];
                let radials = radial.at(&Distances::new(r), source.exclusion);
                for component in 0..2 {
                    kernel.add(&radials, r, &splat_all(simd, &source.strengths[component]), &mut outputs[component]);
                }
            }
            for component in 0..2 {
                let mut sums = [splat(simd, -0.0); 2];
                for i in 0..2 {
                    for j in 0..OUT {
                        sums[i] = outputs[component][j].mul_add(load(simd, &factors[i][j], first), sums[i]);
                    }
                }
                store_pairs(sums, &mut columns[component], first);
            }
        }
        for component in 0..2 {
            let column = &columns[component][..2 * targets.len()];
            block.col_as_slice_mut(2 * index + component).copy_from_slice(column);
        }
    });
    block
}
