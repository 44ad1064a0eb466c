use std::f64::consts::{PI, TAU};

use faer::Mat;
use num_complex::Complex64;

use super::assembly::{Assembly, Selection};
use super::dense::{dot, product, small_product, transposed_product};
use super::elimination::{Elimination, Quarters};
use super::interpolative::Interpolation;
use super::sketch::Sketch;
use super::*;

/// A fixed scatter of numbers in (−1, 1).
fn noise(i: usize, j: usize) -> f64 {
    (((i * 7919 + j * 104_729 + 1) as f64).sin() * 43_758.545).fract()
}

fn distance(left: &[f64], right: &[f64]) -> f64 {
    let squares = left.iter().zip(right).map(|(a, b)| (a - b) * (a - b));
    squares.sum::<f64>().sqrt()
}

fn times(matrix: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    let row = |i| x.iter().enumerate().map(|(j, x)| matrix[(i, j)] * x).sum();
    (0..matrix.nrows()).map(row).collect()
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap().install(work)
}

/// The identity plus a Stokes double layer, with a rough coupling of each point to a distant one.
#[derive(Default)]
struct DoubleLayer {
    points: Vec<Complex64>,
    normals: Vec<Complex64>,
    root_weights: Vec<f64>,
    coupling: f64,
}

impl DoubleLayer {
    /// Adds the curve r = radius (1 + amplitude cos 5θ).
    fn add_star(&mut self, center: Complex64, radius: f64, amplitude: f64, count: usize) {
        for angle in (0..count).map(|i| TAU * i as f64 / count as f64) {
            let turn = Complex64::from_polar(radius, angle);
            let (sin, cos) = (5.0 * angle).sin_cos();
            let tangent = turn * Complex64::new(-5.0 * amplitude * sin, 1.0 + amplitude * cos);
            self.points.push(center + turn * (1.0 + amplitude * cos));
            self.normals.push(tangent * -Complex64::I / tangent.norm());
            self.root_weights.push((tangent.norm() * TAU / count as f64).sqrt());
        }
    }

    fn starfish(count: usize) -> Self {
        let mut layer = Self::default();
        layer.add_star(Complex64::ZERO, 1.0, 0.3, count);
        layer
    }

    fn circles(side: usize, count: usize) -> Self {
        let mut layer = Self::default();
        for index in 0..side * side {
            let center = Complex64::new((index / side) as f64, (index % side) as f64);
            layer.add_star(center, 0.43, 0.0, count);
        }
        layer
    }

    fn kernel(r: Complex64, normal: Complex64, weight: f64) -> [[f64; 2]; 2] {
        let size = weight * (r * normal.conj()).re / (PI * r.norm_sqr().powi(2)).max(1e-300);
        [r.re, r.im].map(|a| [r.re, r.im].map(|b| size * a * b))
    }

    fn opposite(&self, point: usize) -> usize {
        (point + self.points.len() / 2) % self.points.len()
    }

    /// The residual of a solve in a sample of the rows, relative to the right-hand side there.
    fn residual(&self, factors: &Factors) -> f64 {
        let all: Vec<usize> = (0..self.points.len()).collect();
        let rhs: Vec<f64> = (0..2 * all.len()).map(|i| 1.0 + noise(i, 0)).collect();
        let mut x = rhs.clone();
        factors.solve(&mut x);
        let rows: Vec<usize> = all.iter().copied().step_by(all.len() / 50).collect();
        let wanted: Vec<f64> = rows.iter().flat_map(|i| [rhs[2 * i], rhs[2 * i + 1]]).collect();
        distance(&times(&self.block(&rows, &all, 0), &x), &wanted) / dot(&wanted, &wanted).sqrt()
    }
}

/// A matrix from its 2 × 2 blocks.
fn from_blocks(
    rows: usize,
    columns: usize,
    block: impl Fn(usize, usize) -> [[f64; 2]; 2],
) -> Mat<f64> {
    let mut matrix = Mat::zeros(2 * rows, 2 * columns);
    for j in 0..columns {
        for i in 0..rows {
            let block = block(i, j);
            for (a, b) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
                matrix[(2 * i + a, 2 * j + b)] = block[a][b];
            }
        }
    }
    matrix
}

impl Entries for DoubleLayer {
    fn points(&self) -> &[Complex64] {
        &self.points
    }

    fn block(&self, rows: &[usize], columns: &[usize], _: usize) -> Mat<f64> {
        from_blocks(rows.len(), columns.len(), |i, j| {
            let (i, j) = (rows[i], columns[j]);
            if i == j {
                [[0.6, 0.1], [-0.1, 0.6]]
            } else if self.coupling != 0.0 && i % 40 == 0 && j == self.opposite(i) {
                [[self.coupling * noise(i, j), 0.0], [0.0, 0.0]]
            } else {
                let weight = self.root_weights[i] * self.root_weights[j];
                Self::kernel(self.points[i] - self.points[j], self.normals[j], weight)
            }
        })
    }

    fn partners(&self, points: &[usize]) -> Vec<(usize, usize)> {
        let coupled = points.iter().filter(|_| self.coupling != 0.0);
        coupled.map(|&point| (0, self.opposite(point))).collect()
    }

    fn proxy(
        &self,
        points: &[usize],
        center: Complex64,
        radius: f64,
        modes: usize,
    ) -> [Mat<f64>; 2] {
        let count = 2 * modes;
        let turns: Vec<_> =
            (0..count).map(|i| Complex64::cis(TAU * i as f64 / count as f64)).collect();
        let root_weight = (TAU * radius / count as f64).sqrt();
        let rows = |count_of_side: usize, is_outgoing: bool| {
            from_blocks(count_of_side, points.len(), |i, j| {
                let (turn, j) = (turns[i % count], points[j]);
                let normal = if is_outgoing {
                    self.normals[j]
                } else {
                    [turn, turn * Complex64::I][i / count]
                };
                let r = center + radius * turn - self.points[j];
                Self::kernel(r, normal, root_weight * self.root_weights[j])
            })
        };
        [rows(count, true), rows(2 * count, false)]
    }
}

#[test]
fn lu_solves_a_system_that_needs_pivoting_across_strips() {
    let matrix = Mat::from_fn(450, 450, |i, j| if i == j { 0.0 } else { noise(i, j) });
    let x: Vec<f64> = (0..450).map(|i| noise(i, 999)).collect();
    let lu = Lu::new(matrix.clone()).unwrap();
    assert!(distance(&lu.solve(&times(&matrix, &x)), &x) < 1e-10);
    let identity = lu.solve_columns(&matrix);
    assert!((identity - Mat::<f64>::identity(450, 450)).norm_max() < 1e-11);
}

#[test]
fn singular_and_broken_matrices_are_refused() {
    assert!(Lu::new(Mat::ones(3, 3)).is_err());
    let mut layer = DoubleLayer::starfish(1000);
    layer.root_weights[17] = f64::NAN;
    assert!(Factors::new(&layer, 1e-8).is_err());
}

#[test]
fn interpolation_meets_its_threshold_with_few_columns() {
    // Singular values fall by a half each.
    let left = Mat::from_fn(300, 60, |i, j| noise(i, j) * 0.5f64.powi(j as i32) / 10.0);
    let right = Mat::from_fn(60, 220, |i, j| noise(i + 500, j));
    let matrix = product(left.as_ref(), right.as_ref());
    for threshold in [1e-3, 1e-6, 1e-9, 1e-12, 1e-14] {
        let split = Interpolation::new(&matrix, threshold);
        let basis = dense::columns_of(&matrix, &split.skeleton);
        let error = dense::columns_of(&matrix, &split.redundant) - basis * &split.weights;
        assert!(error.col_iter().all(|column| column.norm_l2() < 1.1 * threshold));
        assert!((split.skeleton.len() as f64) < 4.0 - threshold.log2());
        assert!(split.weights.norm_max() < 4.0);
    }
}

#[test]
fn two_sides_share_a_skeleton_as_small_as_either_needs() {
    let sides = [0, 1000].map(|seed| {
        let left = Mat::from_fn(200, 40, |i, j| noise(i + seed, j) * 0.5f64.powi(j as i32) / 10.0);
        product(left.as_ref(), Mat::from_fn(40, 150, |i, j| noise(i + seed + 500, j)).as_ref())
    });
    let grams = sides.each_ref().map(|side| product(side.transpose(), side.as_ref()));
    let split = Interpolation::of_sides(grams, 1e-4);
    for (side, weights) in sides.iter().zip([&split.weights, split.row_weights.as_ref().unwrap()]) {
        let basis = dense::columns_of(side, &split.skeleton);
        let error = dense::columns_of(side, &split.redundant) - basis * weights;
        assert!(error.col_iter().all(|column| column.norm_l2() < 1e-4));
    }
    // Common weights would take twice as many.
    assert!((split.skeleton.len() as f64) < 5.0 - 1e-4f64.log2(), "{}", split.skeleton.len());
}

/// The hard case for a sparse sketch is a few rows that hold everything.
#[test]
fn a_decomposition_of_a_sketch_holds_for_the_matrix() {
    for (seed, stride) in (0..20).flat_map(|seed| [(seed, 1), (seed, 32)]) {
        let weight = |i: usize| 0.7f64.powi((i % stride * 64 + i / stride).min(200) as i32);
        let matrix = Mat::from_fn(2000, 100, |i, j| weight(i) * noise(i + 2000 * seed, j));
        let mut sketch = Sketch::new(100);
        [0..777, 777..2000]
            .into_iter()
            .for_each(|rows| sketch.add(&matrix.get(rows, ..).to_owned()));
        let split = Interpolation::new(&sketch.finish(), 1e-10 / Sketch::DISTORTION);
        let basis = dense::columns_of(&matrix, &split.skeleton);
        let error = dense::columns_of(&matrix, &split.redundant) - basis * &split.weights;
        let worst = error.col_iter().map(|column| column.norm_l2()).fold(0.0, f64::max);
        assert!(worst < 2e-10 && split.skeleton.len() < 78, "{seed}: {worst:e}");
    }
}

#[test]
fn factors_meet_their_tolerance() {
    let mut coupled = DoubleLayer::starfish(3000);
    coupled.coupling = 0.2;
    for layer in [DoubleLayer::starfish(300), coupled, DoubleLayer::circles(5, 80)] {
        for tolerance in [1e-5, 1e-9, 1e-13] {
            let residual = layer.residual(&Factors::new(&layer, tolerance).unwrap());
            assert!(residual < 10.0 * tolerance, "{tolerance:e}: {residual:e}");
        }
    }
}

#[test]
fn loose_factors_gain_a_digit() {
    for layer in [DoubleLayer::starfish(3000), DoubleLayer::circles(5, 80)] {
        let residual = layer.residual(&Factors::new(&layer, 5e-4).unwrap());
        assert!(residual < 0.1, "{residual:e}");
    }
}

#[test]
fn a_root_in_single_precision_solves_to_five_digits() {
    let (layer, count) = (DoubleLayer::starfish(250), 500);
    let (points, unknowns) = (Vec::from_iter(0..count / 2), Vec::from_iter((0..count).rev()));
    let block =
        Assembly::new(&layer, (&unknowns, &Selection::new(&unknowns)), &[], true).narrowed();
    let (root, _) = Elimination::of_root((&unknowns, block), |unknown| unknown).unwrap();
    let exact = Vec::from_iter((0..count).map(|i| noise(i, 5)));
    let mut x = times(&layer.block(&points, &points, 0), &exact);
    root.forward(&mut x, &mut Vec::new());
    root.backward(&mut x, &mut Vec::new());
    assert!(distance(&x, &exact) < 1e-5 * dot(&exact, &exact).sqrt());
}

/// A nonsymmetric operator with eigenvalues spread over [1, 3].
fn bidiagonal(x: &[f64], y: &mut [f64]) {
    for i in 0..x.len() {
        y[i] = (2.0 + noise(i, 1)) * x[i] + 0.5 * x.get(i + 1).unwrap_or(&0.0);
    }
}

const SETTINGS: Settings = Settings { tolerance: 1e-11, restart: 7, max_iterations: 500 };

#[test]
fn gmres_converges_through_restarts_and_spends_nothing_on_a_solved_system() {
    let exact: Vec<f64> = (0..20_000).map(|i| noise(i, 2)).collect();
    let (mut rhs, mut x) = (exact.clone(), vec![0.0; exact.len()]);
    bidiagonal(&exact, &mut rhs);
    let outcome = gmres(bidiagonal, &rhs, &mut x, SETTINGS, |_| true);
    assert!(outcome.converged && outcome.iterations > SETTINGS.restart);
    assert!(distance(&x, &exact) < 2e-11);
    assert_eq!(gmres(bidiagonal, &rhs, &mut x, SETTINGS, |_| true).iterations, 0);
    let unused = |_: &[f64], _: &mut [f64]| panic!("a zero start needs no product");
    assert!(gmres(unused, &[0.0; 3], &mut [0.0; 3], SETTINGS, |_| true).converged);
}

#[test]
fn flexible_gmres_converges_however_its_preconditioner_rounds() {
    let exact: Vec<f64> = (0..500).map(|i| noise(i, 2)).collect();
    let (mut rhs, mut x) = (exact.clone(), vec![0.0; exact.len()]);
    bidiagonal(&exact, &mut rhs);
    let back_substitution = |x: &mut [f64]| {
        for i in (0..x.len()).rev() {
            let entry = (x[i] - 0.5 * x.get(i + 1).unwrap_or(&0.0)) / (2.0 + noise(i, 1));
            x[i] = f64::from(entry as f32);
        }
    };
    let operators = (bidiagonal, Some::<Preconditioner>(&back_substitution));
    let outcome = flexible_gmres(operators, &rhs, &mut x, SETTINGS, |_| true);
    assert!(outcome.converged && outcome.iterations == 2, "{outcome:?}");
    assert!(distance(&x, &exact) < 2e-11);
}

#[test]
fn gmres_shows_its_residual_entry_by_entry() {
    let (rhs, mut x, mut shown) =
        (Vec::from_iter((0..100).map(|i| noise(i, 3))), [0.0; 100], Vec::new());
    gmres(bidiagonal, &rhs, &mut x, SETTINGS, |now| {
        shown = now.direction.iter().map(|entry| (entry * now.residual).abs()).collect();
        now.iterations < 10
    });
    let mut left = [0.0; 100];
    bidiagonal(&x, &mut left);
    left.iter_mut().zip(rhs).for_each(|(entry, rhs)| *entry = (rhs - *entry).abs());
    assert!(distance(&left, &shown) < 1e-8 * dot(&left, &left).sqrt());
}

#[test]
fn gmres_stops_when_asked_or_stuck() {
    let rhs = [1.0; 100];
    let asked = gmres(bidiagonal, &rhs, &mut [0.0; 100], SETTINGS, |now| now.iterations < 3);
    assert!(asked.iterations == 3 && !asked.converged);
    let broken = |_: &[f64], y: &mut [f64]| y.fill(f64::NAN);
    assert!(!gmres(broken, &rhs, &mut [0.0; 100], SETTINGS, |_| true).converged);
    let singular = |x: &[f64], y: &mut [f64]| {
        y.copy_from_slice(x);
        y[0] = 0.0;
    };
    let stuck = gmres(singular, &rhs, &mut [0.0; 100], SETTINGS, |_| true);
    assert!(!stuck.converged && stuck.iterations < 30, "{stuck:?}");
}

#[test]
fn results_do_not_depend_on_the_thread_count() {
    let layer = DoubleLayer::circles(5, 80);
    let run = || {
        let mut direct = vec![1.0; 2 * layer.points.len()];
        Factors::new(&layer, 1e-10).unwrap().solve(&mut direct);
        let mut iterated = vec![0.0; 30_000];
        gmres(bidiagonal, &[1.0; 30_000], &mut iterated, SETTINGS, |_| true);
        (direct, iterated)
    };
    assert_eq!(on_threads(1, run), on_threads(3, run));
}

#[test]
fn thin_products_are_right_at_every_height() {
    for (rows, columns) in (1..70).flat_map(|rows| [(rows, 1), (rows, 2)]) {
        let left = Mat::from_fn(rows, 5, noise);
        let right = Mat::from_fn(5, columns, |i, j| noise(j, i));
        let found = small_product(left.as_ref(), right.as_ref());
        for j in 0..columns {
            assert!(distance(found.col_as_slice(j), &times(&left, right.col_as_slice(j))) < 1e-14);
        }
    }
}

#[test]
fn a_transposed_product_holds_the_inner_products_of_the_columns() {
    for (rows, columns, count) in [(8, 4, 1), (64, 32, 2), (128, 128, 5)] {
        let left = Mat::from_fn(rows, columns, noise);
        let right = Mat::from_fn(rows, count, |i, j| noise(j, i));
        let found = transposed_product(&left, &right);
        for j in 0..count {
            let exact = times(&left.transpose().to_owned(), right.col_as_slice(j));
            assert!(distance(found.col_as_slice(j), &exact) < 1e-13);
        }
    }
}

#[test]
fn a_partial_decomposition_eliminates_exactly() {
    // The last two of six unknowns meet the outside as combinations of the second does.
    let matrix = Mat::from_fn(6, 6, |i, j| noise(i, j) + 4.0 * f64::from(i == j));
    let part = Interpolation {
        skeleton: vec![0],
        redundant: vec![1, 2],
        weights: Mat::from_fn(1, 2, |_, j| 0.5 - j as f64),
        row_weights: Some(Mat::from_fn(1, 2, |_, j| 2.0 + j as f64)),
    };
    let split = part.within(&[1, 4, 5], 6);
    assert_eq!((&split.skeleton[..], &split.redundant[..]), (&[1, 0, 2, 3][..], &[4, 5][..]));
    let (parts, mut block) = ([&split.skeleton, &split.redundant], Quarters::zeros(4, 2));
    for (columns, targets) in parts.into_iter().zip(block.by_columns()) {
        parts
            .into_iter()
            .zip(targets)
            .for_each(|(rows, to)| dense::gather(to, &matrix, rows, columns));
    }
    let block = (&[0, 1, 2, 3, 4, 5][..], block);
    let (elimination, rest) = Elimination::new(block, (split, false), |unknown| unknown).unwrap();
    let wanted: Vec<f64> = (0..6).map(|i| noise(i, 9)).collect();
    let mut x = times(&matrix, &wanted);
    elimination.forward(&mut x, &mut Vec::new());
    let kept = Vec::from_iter(rest.unknowns.iter().map(|&i| x[i]));
    let solved = Lu::new(rest.matrix).unwrap().solve(&kept);
    rest.unknowns.iter().zip(solved).for_each(|(&i, value)| x[i] = value);
    elimination.backward(&mut x, &mut Vec::new());
    assert!(distance(&x, &wanted) < 1e-14);
}
