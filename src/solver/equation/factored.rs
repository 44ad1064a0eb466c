//! A factorization of the operator, which also preconditions that of any finer mesh.
//!
//! What makes GMRES slow, close walls and many bodies, a coarse mesh already sees; on the rest the
//! operator is nearly the identity. So with Π the projection on the coarse panels and R the
//! corners' compression, R + (A⁻¹ − R)_coarse Π is a good inverse, and refinement need not factor again.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::entries::Matrix;
use super::operator::Operator;
use crate::geometry::legendre::{self, GAUSS, ORDER};
use crate::geometry::{Mesh, Panel};
use crate::linear::dense::add_multiple;
use crate::linear::{Factors, Lu, Singular};
use crate::{Error, Result};

/// The most speeds of free bodies for which a dense matrix of resistances is formed.
pub(super) const MOST_SPEEDS: usize = 900;

pub(super) struct Factored {
    operator: Arc<Operator>,
    /// Those of the matrix A of fixed bodies.
    factors: Factors,
    /// LᵀA⁻¹C, if there are free bodies and not too many.
    resistance: Option<Lu>,
    pub(super) tolerance: f64,
}

impl Factored {
    pub(super) fn new(operator: &Arc<Operator>, tolerance: f64) -> Result<Self> {
        let (factors, count) =
            (Factors::new(&Matrix::new(operator, tolerance), tolerance)?, operator.free.len());
        let column = |speed: usize| {
            let (mut x, unit) =
                (vec![0.0; 2 * operator.scales.len()], (0..count).map(|k| f64::from(k == speed)));
            operator.add_motions(&mut x, 1.0, &unit.collect::<Vec<_>>());
            factors.solve(&mut x);
            operator.loads(&x)
        };
        let resistance = (1..=MOST_SPEEDS).contains(&count).then(|| {
            let columns: Vec<Vec<f64>> = (0..count).into_par_iter().map(column).collect();
            Lu::new(Mat::from_fn(count, count, |i, j| columns[j][i]))
        });
        let resistance = resistance.transpose().map_err(|Singular| {
            Error::Numerical(
                "nothing resists some motion of the free bodies: fix one of them".into(),
            )
        })?;
        Ok(Self { tolerance, operator: operator.clone(), factors, resistance })
    }

    /// Frees what only its own operator's products need, if nothing else holds that any more.
    pub(super) fn shed(self: &mut Arc<Self>) {
        if let Some(operator) = Arc::get_mut(self).and_then(|it| Arc::get_mut(&mut it.operator)) {
            operator.corrections = Vec::new();
            operator.physics.shed();
        }
    }

    /// Whether it inverts its operator to its tolerance, and does not just precondition it.
    pub(super) fn is_exact(&self) -> bool {
        self.operator.has_exact_images() && self.operator.free.len() <= MOST_SPEEDS
    }

    fn solve_own(&self, x: &mut [f64]) {
        let Some(resistance) = &self.resistance else { return self.factors.solve(x) };
        // The speeds are those with which the bodies are left with no load.
        let mut held = x.to_vec();
        self.factors.solve(&mut held);
        let speeds = resistance.solve(&self.operator.loads(&held));
        self.operator.add_motions(x, -1.0, &speeds);
        self.factors.solve(x);
        self.operator.add_loads(x, 1.0, &speeds);
    }

    pub(super) fn is_of(&self, operator: &Operator) -> bool {
        std::ptr::eq(operator, &*self.operator)
    }

    /// Multiplies by about the inverse of `operator`, which is this one or, where all rows are the
    /// velocity, that of a refined mesh.
    pub(super) fn solve(&self, operator: &Operator, x: &mut [f64]) {
        if self.is_of(operator) {
            return self.solve_own(x);
        }
        let (coarse, fine) = (&self.operator.mesh, &operator.mesh);
        let mut plain =
            self.operator.scaled(&project(fine, &operator.unscaled(x, 1.0), coarse), 1.0);
        let mut solved = plain.clone();
        self.solve_own(&mut solved);
        self.operator.precondition(&mut plain);
        add_multiple(&mut solved, -1.0, &plain);
        operator.precondition(x);
        add_multiple(
            x,
            1.0,
            &operator
                .scaled(&interpolate(coarse, &self.operator.unscaled(&solved, 1.0), fine), 1.0),
        );
    }
}

/// For each node of a panel, the panel of another mesh that holds it, and its ξ on that.
fn places(panel: &Panel, other: &Mesh) -> [(usize, f64); ORDER] {
    let span = panel.span;
    let starts_by = |other: &Panel, t: f64| {
        (other.span.segment, other.span.parameter(-1.0)) <= (span.segment, t)
    };
    let mut after = other.panels.partition_point(|other| starts_by(other, span.parameter(-1.0)));
    GAUSS.nodes.map(|xi| {
        let t = span.parameter(xi);
        after += other.panels[after..].iter().take_while(|other| starts_by(other, t)).count();
        let home = other.panels[after.saturating_sub(1)].span;
        (after.saturating_sub(1), ((t - home.middle) / home.half).clamp(-1.0, 1.0))
    })
}

/// Values at the nodes of one mesh, interpolated to those of another on the same walls.
pub(crate) fn interpolate(from: &Mesh, values: &[Complex64], to: &Mesh) -> Vec<Complex64> {
    if std::ptr::eq(from, to) {
        return values.to_vec();
    }
    let on_panel = |panel: &Panel| {
        let places = places(panel, from);
        let [first, last] = [places[0].0, places[ORDER - 1].0];
        let values = &values[ORDER * first..ORDER * (last + 1)];
        if from.panels[first].span == panel.span {
            return std::array::from_fn(|node| values[node]);
        }
        let series: Vec<_> = values.chunks(ORDER).map(legendre::coefficients).collect();
        places.map(|(home, xi)| legendre::value(&series[home - first], xi))
    };
    to.panels.par_iter().with_min_len(64).map(on_panel).collect::<Vec<_>>().into_flattened()
}

/// The polynomials on coarse panels with the moments of values on the panels that they were split into.
fn project(fine: &Mesh, values: &[Complex64], coarse: &Mesh) -> Vec<Complex64> {
    let of_panel = |(panel, values): (&Panel, &[Complex64])| {
        let places = places(panel, coarse);
        let (home, mut series) = (places[ORDER / 2].0, [Complex64::ZERO; ORDER]);
        if coarse.panels[home].span == panel.span {
            return (home, std::array::from_fn(|node| values[node]));
        }
        let share = panel.span.half / coarse.panels[home].span.half;
        for (((_, xi), value), weight) in places.into_iter().zip(values).zip(GAUSS.weights) {
            for (k, p) in legendre::polynomials::<ORDER>(xi).into_iter().enumerate() {
                series[k] += value * (share * weight * p * (k as f64 + 0.5));
            }
        }
        (home, legendre::values(&series))
    };
    let panels = fine.panels.par_iter().zip(values.par_chunks(ORDER)).with_min_len(64);
    let mut sums = vec![Complex64::ZERO; coarse.node_count()];
    for (home, terms) in panels.map(of_panel).collect::<Vec<_>>() {
        sums[ORDER * home..].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    }
    sums
}
