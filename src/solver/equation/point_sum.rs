//! The kernels of the layer potential, summed fast from points to points.

use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use crate::fmm::{Costs, FarField, FarSpace, Potential, Tree, mutual_near_field, near_field};
use crate::geometry::Site;
use crate::kernel::layer::*;
use crate::kernel::pairwise::Pairwise;
use crate::kernel::radial::Radial;
use crate::lazy::cached;
use crate::linear::dense::add_multiple;
use crate::spares::{Spares, at_least, claim, filled};

/// About the sums of a linear solve.
pub(super) const MANY_SUMS: usize = 10;

/// With up to so many targets, the levels of a tree have too few cells to keep the threads busy. The near
/// field is then summed at the same time.
const FEW_TARGETS: usize = 30_000;

pub(crate) type Strengths = [f64; STRENGTHS];

/// A sum may be relaxed by this factor, up to so many times.
pub(super) const RELAXATION: f64 = 1e3;
pub(super) const MOST_RELAXED: usize = 3;

pub(crate) struct PointSum {
    tree: Tree,
    accuracy: Accuracy,
    /// The first has that accuracy. The others are relaxed, and are made when first used.
    tiers: [OnceLock<Tier>; MOST_RELAXED + 1],
    space: Workspace,
}

/// Memory that the sums on one mesh take turns in.
#[derive(Clone, Default)]
pub(super) struct Workspace {
    /// Strengths and sums in a tree's order.
    sorted: Arc<Spares<[Vec<f64>; 2]>>,
    /// With periods, the strengths of the nodes, which their images share.
    pub(super) of_nodes: Arc<Spares<Vec<f64>>>,
    far: FarSpace,
}

/// The strengths up to b ds.
const WITH_SINKS: usize = FLUX + 1;

const GREEN: usize = 0;
const LAPLACE: usize = 1;

/// The kernels of a sum at one tolerance.
struct Tier {
    radial: Radial,
    tolerance: f64,
    /// Those of G and of the logarithm, once they are needed.
    far_fields: [OnceLock<FarField>; 2],
}

/// How accurate a sum is.
#[derive(Clone, Copy)]
pub(crate) struct Accuracy {
    pub(crate) radial: Radial,
    pub(crate) tolerance: f64,
    /// Whether the tolerance holds for the stress too.
    pub(crate) in_stress: bool,
}

impl PointSum {
    /// The targets default to the sources. `exclusions` are as in [`Tree::new`].
    pub(crate) fn new(
        sources: &[Site],
        exclusions: &[f64],
        targets: Option<&[Site]>,
        accuracy: Accuracy,
    ) -> Self {
        Self::serving((MANY_SUMS, &Workspace::default()), sources, exclusions, targets, accuracy)
    }

    /// The same, with no more set-up than so many sums repay.
    pub(super) fn serving(
        (sums, space): (usize, &Workspace),
        sources: &[Site],
        exclusions: &[f64],
        targets: Option<&[Site]>,
        accuracy: Accuracy,
    ) -> Self {
        let Accuracy { radial, tolerance, .. } = accuracy;
        let parts = |z: Complex64| [z.re, z.im];
        let points = |of: &[Site]| filled(of.len(), |k| parts(of[k][0]));
        let build = if radial.is_at_rounding() { Tree::off_axis } else { Tree::new };
        let is_repeated = sums > 1;
        // Long direct sums round more than expansions do.
        let sums = if tolerance < 1e-13 { usize::MAX } else { sums };
        let mut costs = Costs::new(tolerance, sources.len(), sums);
        // The pairs of Stokes flow need no Bessel functions.
        costs.cell += if radial.green.lambda == 0.0 { costs.cell / 3 } else { 0 };
        let mut tree = build(&points(sources), targets.map(points).as_deref(), exclusions, costs);
        for (sorted, given) in
            [(&mut tree.sources, sources), (&mut tree.targets, targets.unwrap_or(sources))]
        {
            sorted.residues = filled(given.len(), |k| parts(given[sorted.original[k] as usize][1]));
        }
        let sum = Self { tree, accuracy, tiers: Default::default(), space: space.clone() };
        if is_repeated {
            sum.far_field(sum.tier(0), GREEN);
        }
        sum
    }

    fn tier(&self, relaxed: usize) -> &Tier {
        cached(&self.tiers[relaxed], || {
            let Accuracy { radial, tolerance, .. } = self.accuracy;
            let tolerance = tolerance * RELAXATION.powi(relaxed as i32);
            let radial = if relaxed > 0 { Radial::new(radial.green, tolerance) } else { radial };
            Tier { radial, tolerance, far_fields: Default::default() }
        })
    }

    fn far_field<'a>(&self, tier: &'a Tier, kernel: usize) -> &'a FarField {
        cached(&tier.far_fields[kernel], || {
            // The velocity's kernel goes as 1/r, like one derivative of the logarithm, and G's
            // smoothness is counted apart.
            let (potential, order) =
                [(Potential::Green(&tier.radial), 2), (Potential::Laplace, 1)][kernel];
            let order = order + usize::from(self.accuracy.in_stress);
            FarField::new(&self.tree, potential, tier.tolerance, order).within(&self.space.far)
        })
    }

    /// Claims the working space of a sum.
    pub(crate) fn reserve(&self) {
        let len = STRENGTHS * self.tree.sources.points.len();
        self.space.sorted.with(|[inputs, _]| claim(inputs, len));
        self.far_field(self.tier(0), GREEN).reserve(&self.tree);
    }

    /// Overwrites `values` with the sum at each target, given the strengths of each source. Its
    /// tolerance is `relaxed` so many times.
    pub(crate) fn sum<K: Layer<OUT>, const OUT: usize>(
        &self,
        (kernel, relaxed): (K, usize),
        strengths: impl Fn(usize) -> Strengths + Sync,
        values: &mut [[f64; OUT]],
    ) {
        let (tree, tier) = (&self.tree, self.tier(relaxed));
        self.space.sorted.with(|[inputs, sums]| {
            let strengths = tree.sort(strengths, inputs);
            let sums = at_least(sums, OUT * values.len()).as_chunks_mut().0;
            let near = |sums: &mut [[f64; OUT]]| match K::AT_NODES && tree.targets_are_sources {
                true => mutual_near_field(tree, &tier.radial, kernel, strengths, sums),
                false => near_field(tree, &tier.radial, kernel, strengths, sums),
            };
            let far = |sums: &mut [[f64; OUT]]| {
                kernel.add_far_field(&Far { sum: self, tier, strengths }, sums)
            };
            if values.len() <= FEW_TARGETS {
                let mut of_far = vec![[0.0; OUT]; values.len()];
                rayon::join(|| far(&mut of_far), || near(sums));
                add_multiple(sums.as_flattened_mut(), 1.0, of_far.as_flattened());
            } else {
                near(sums);
                far(sums);
            }
            tree.unsort(sums, values);
        });
    }
}

/// The far fields of the parts of the strengths.
pub(crate) struct Far<'a> {
    sum: &'a PointSum,
    tier: &'a Tier,
    strengths: &'a [Strengths],
}

impl Far<'_> {
    /// Adds derivatives of the terms in G, and with seven strengths of the sinks too.
    fn green<const IN: usize, const OUT: usize, Row: Send>(
        &self,
        sums: &mut [Row],
        add: impl Fn(&mut Row, [f64; OUT]) + Sync,
    ) {
        let pick = |node: usize| std::array::from_fn::<_, IN, _>(|k| self.strengths[node][k]);
        self.sum.far_field(self.tier, GREEN).add(&self.sum.tree, pick, sums, add);
    }

    /// Adds derivatives of a sum of ln r/(2π) and its derivatives in the source.
    fn laplace<const IN: usize, const OUT: usize, Row: Send>(
        &self,
        pick: impl Fn(&Strengths) -> [f64; IN] + Sync,
        sums: &mut [Row],
        add: impl Fn(&mut Row, [f64; OUT]) + Sync,
    ) {
        if self.strengths.iter().any(|s| pick(s) != [0.0; IN]) {
            let far_field = self.sum.far_field(self.tier, LAPLACE);
            far_field.add(&self.sum.tree, |node| pick(&self.strengths[node]), sums, add);
        }
    }
}

/// A kernel of [`crate::kernel::layer`], with what it takes to sum it and to reach the wall.
pub(crate) trait Layer<const OUT: usize>: Pairwise<STRENGTHS, OUT> {
    /// The outputs from this one on go as 1/r², and must be extrapolated onto the wall.
    const HYPERSINGULAR: usize = OUT;
    /// Whether the outputs exceed their principal value on the wall by half a double layer's density.
    const JUMPS: bool = false;
    /// Whether it is summed at the nodes themselves, for which it is worth compiling a faster loop.
    const AT_NODES: bool = false;

    fn add_far_field(&self, far: &Far, sums: &mut [[f64; OUT]]);

    /// Adds what it shows of u, ∇u and p.
    fn add_fields(_sum: &mut [f64; OUT], _fields: [f64; 4]) {}
}

impl Layer<2> for Gradient {
    const JUMPS: bool = true;
    const AT_NODES: bool = true;

    fn add_far_field(&self, far: &Far, sums: &mut [[f64; 2]]) {
        far.green::<WITH_SINKS, _, _>(sums, |sum, [x, y]| add_to(sum, [x, y]));
    }

    fn add_fields(sum: &mut [f64; 2], [_, x, y, _]: [f64; 4]) {
        add_to(sum, [x, y]);
    }
}

impl Layer<2> for Continuous {
    fn add_far_field(&self, far: &Far, sums: &mut [[f64; 2]]) {
        far.green::<FLUX, _, _>(sums, |sum, [u]| sum[0] += u);
        far.laplace(|s| [s[FLUX]], sums, |sum, [flux]| sum[1] += flux);
    }
}

impl Layer<2> for Cauchy {
    fn add_far_field(&self, far: &Far, sums: &mut [[f64; 2]]) {
        far.laplace(|s| [Cauchy::charge(s)[0]], sums, |sum, [x, y]| add_to(sum, [x, -y]));
        far.laplace(|s| [Cauchy::charge(s)[1]], sums, |sum, [x, y]| add_to(sum, [y, x]));
    }
}

impl Layer<7> for AllFields {
    const HYPERSINGULAR: usize = 3;

    fn add_far_field(&self, far: &Far, sums: &mut [[f64; 7]]) {
        far.green::<WITH_SINKS, _, _>(sums, |sum, derivatives: [f64; 6]| add_to(sum, derivatives));
        // u is taken from σ₂, so the sinks' part of it is taken out again.
        let dipoles = |s: &Strengths| [0.0, s[DOUBLE_LAYER], s[DOUBLE_LAYER + 1], -s[FLUX]];
        match self.needs_u {
            true => far.laplace(dipoles, sums, |sum, [u]| sum[0] += u),
            false => sums.iter_mut().for_each(|sum| sum[0] = f64::NAN),
        }
        let pressure = |s: &Strengths| {
            let [charge, dx, dy, xx, xy] = pressure_strengths(s, self.lambda_squared);
            [charge, dx, dy, xx, xy, 0.0]
        };
        far.laplace(pressure, sums, |sum, [p]| sum[6] += p);
    }

    fn add_fields(sum: &mut [f64; 7], [u, x, y, pressure]: [f64; 4]) {
        add_to(sum, [u, x, y, 0.0, 0.0, 0.0, pressure]);
    }
}

impl Layer<11> for Potentials {
    fn add_far_field(&self, far: &Far, sums: &mut [[f64; 11]]) {
        far.green::<FLUX, _, _>(sums, |sum, [u, x, y, xx, _, yy]| add_to(sum, [u, x, y, xx + yy]));
        let pressure = |s: &Strengths| {
            let [charge, dx, dy, xx, xy] = pressure_strengths(s, 0.0);
            [charge, dx, dy, xx, xy, 0.0]
        };
        far.laplace(pressure, sums, |sum, [p]| sum[4] += p);
        far.laplace(|s| [s[FLUX]], sums, |sum, values: [f64; 3]| add_to(&mut sum[5..], values));
        let dipole = |s: &Strengths| [0.0, s[DOUBLE_LAYER], s[DOUBLE_LAYER + 1]];
        far.laplace(dipole, sums, |sum, values: [f64; 3]| add_to(&mut sum[8..], values));
    }
}

fn add_to<const N: usize>(sum: &mut [f64], terms: [f64; N]) {
    (0..N).for_each(|k| sum[k] += terms[k]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Green;
    use crate::kernel::pairwise::one_pair;
    use crate::simd::LEVEL;

    /// The sinks ride in the expansions of G, on levels with Bessel functions, without them, and with both.
    #[test]
    fn sinks_and_dipoles_match_a_direct_sum_at_every_lambda() {
        let draw = |k: usize| ((k * k) as f64).sin();
        let site = |k: usize| {
            let size = [0.5, 1e-3][k % 2];
            [Complex64::new(0.1 + size * draw(k), size * draw(k + 7919)), Complex64::ZERO]
        };
        let (sources, targets) = (Vec::from_iter((0..4000).map(site)), 4000..6000);
        let targets = Vec::from_iter(targets.map(site));
        // Every cell has a net sink.
        let strengths = |k: usize| {
            let mut strengths = [0.0; STRENGTHS];
            strengths[FLUX..].copy_from_slice(&[1.0 + draw(k + 1), draw(k + 2), draw(k + 3)]);
            strengths
        };
        for lambda in [0.0, 1e-6, 3.0, 150.0, 1e4, 1e8] {
            let (green, tolerance) = (Green::new(lambda).unwrap(), 1e-12);
            let accuracy =
                Accuracy { radial: Radial::new(green, tolerance), tolerance, in_stress: true };
            let sum = PointSum::new(&sources, &[], Some(&targets), accuracy);
            assert!(sum.tree.levels.len() > 10);
            let (kernel, mut found) = (AllFields::new(0.0), vec![[0.0; 7]; targets.len()]);
            sum.sum((kernel, 0), strengths, &mut found);
            for ([target, _], found) in targets.iter().zip(found).step_by(101) {
                let (mut wanted, mut sizes) = ([0.0; 7], [0.0; 7]);
                for (k, [source, _]) in sources.iter().enumerate() {
                    let r = target - source;
                    let terms = one_pair(*LEVEL, kernel, green, [r.re, r.im], strengths(k));
                    add_multiple(&mut wanted, 1.0, &terms);
                    add_multiple(&mut sizes, 1.0, &terms.map(f64::abs));
                }
                for k in 0..6 {
                    let error = (found[k] - wanted[k]).abs() / sizes[k];
                    assert!(error < tolerance, "λ {lambda}, output {k}: {error:e}");
                }
            }
        }
    }
}
