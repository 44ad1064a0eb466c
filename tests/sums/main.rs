//! The fast sum against direct sums of the scalar Green's function.

use bie_solve::{Green, Sum};
use proptest::prelude::*;

const ORDERS: [(usize, usize); 10] =
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (3, 0), (2, 1), (1, 2), (0, 3)];

/// Uniform in [−1, 1), by a linear congruence.
fn uniform(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed;
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }
}

fn square(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut draw = uniform(seed);
    (0..count).map(|_| [draw(), draw()]).collect()
}

/// The worst relative ℓ² error among u, gradient and Hessian, on a sample of the targets.
fn error(
    lambda: f64,
    tolerance: f64,
    columns: usize,
    sources: &[[f64; 2]],
    targets: &[[f64; 2]],
) -> f64 {
    let (green, mut draw) = (Green::new(lambda).unwrap(), uniform(7));
    let strengths: Vec<f64> = (0..sources.len() * columns).map(|_| draw()).collect();
    let builder = Sum::builder(lambda, sources).tolerance(tolerance);
    let builder = if sources == targets { builder } else { builder.targets(targets) };
    let found = builder.build().unwrap().apply(&strengths, 2).unwrap();
    let (mut misses, mut sizes) = ([0.0; 3], [0.0; 3]);
    for (index, target) in targets.iter().enumerate().step_by(targets.len().div_ceil(4)) {
        for (output, (k, l)) in ORDERS[..6].iter().enumerate() {
            let mut wanted = 0.0;
            for (source, row) in sources.iter().zip(strengths.chunks(columns)) {
                let r = [target[0] - source[0], target[1] - source[1]];
                for (strength, (i, j)) in row.iter().zip(ORDERS).filter(|_| r != [0.0; 2]) {
                    wanted +=
                        (-1f64).powi((i + j) as i32) * strength * green.derivative(i + k, j + l, r);
                }
            }
            misses[k + l] += (found[6 * index + output] - wanted).powi(2);
            sizes[k + l] += wanted * wanted;
        }
    }
    (0..3)
        .map(|group| (misses[group] / sizes[group]).sqrt())
        .fold(0.0, |a, b| if b < a { a } else { b })
}

#[test]
fn every_lambda_meets_every_tolerance() {
    let points = square(1500, 1);
    for (case, lambda) in [0.0, 1e-9, 1e-3, 1.0, 25.0, 80.0, 200.0, 1e6].into_iter().enumerate() {
        for (shift, tolerance) in [1e-3, 1e-8, 1e-13].into_iter().enumerate() {
            let columns = [1, 3, 6, 10][(case + shift) % 4];
            let found = error(lambda, tolerance, columns, &points, &points);
            assert!(
                found <= tolerance,
                "λ {lambda}, {columns} strengths: {found:e} at {tolerance:e}"
            );
        }
    }
}

/// Sources in the corner of one cell and targets on the nearest edge of the nearest far cell.
#[test]
fn the_worst_placed_clusters_meet_the_tolerance() {
    let cluster = |[x, y]: [f64; 2], seed| -> Vec<[f64; 2]> {
        let near = square(400, seed).into_iter().map(|[a, b]| [x + 1e-4 * a, y + 1e-4 * b]);
        near.chain([[-1.0, -1.0], [1.0, 1.0]]).collect()
    };
    let sources = cluster([-0.5002, 0.4998], 2);
    for targets in [cluster([0.0002, 0.25], 3), cluster([0.0002, 0.4998], 4)] {
        for (lambda, columns, tolerance) in
            [(0.0, 10, 1e-6), (2.0, 6, 1e-12), (30.0, 1, 1e-9), (1e4, 10, 1e-11), (1e4, 3, 1e-4)]
        {
            let found = error(lambda, tolerance, columns, &sources, &targets);
            assert!(
                found <= tolerance,
                "λ {lambda}, {columns} strengths: {found:e} at {tolerance:e}"
            );
        }
    }
}

#[test]
fn uneven_points_meet_the_tolerance() {
    let mut draw = uniform(5);
    let plain = square(2000, 6);
    let cluster: Vec<_> = plain
        .iter()
        .map(|p| (p, 1e-9f64.powf(draw().abs())))
        .map(|(p, s)| p.map(|x| x * s))
        .collect();
    let line: Vec<_> = plain.iter().map(|p| [p[0] + 1e6, 3.0]).collect();
    let distant: Vec<_> = plain.iter().map(|p| p.map(|x| x * 1e4)).collect();
    for (sources, targets) in
        [(&cluster, &cluster), (&line, &line), (&plain, &distant), (&distant, &cluster)]
    {
        assert!(error(3.0, 1e-11, 6, sources, targets) <= 1e-11);
    }
}

/// Without targets of their own, pairs are summed both ways at once.
#[test]
fn the_sources_feel_what_separate_targets_in_their_places_do() {
    let mut draw = uniform(9);
    for count in [1, 2, 7, 9, 65, 700, 6000] {
        let mut points = square(count, 10);
        for point in points.iter_mut().step_by(2) {
            *point = point.map(|x| x * 1e-3f64.powf(draw().abs()));
        }
        points.extend_from_within(..count / 5);
        let strengths: Vec<f64> = points.iter().map(|_| draw()).collect();
        let builder = || Sum::builder(40.0, &points).tolerance(1e-13);
        let [mutual, separate] = [builder(), builder().targets(&points)]
            .map(|builder| builder.build().unwrap().apply(&strengths, 2).unwrap());
        for (found, wanted) in mutual.iter().zip(&separate) {
            assert!((found - wanted).abs() < 1e-12 * wanted.abs().max(1.0), "{count} points");
        }
    }
}

#[test]
fn a_heap_of_coincident_points_is_no_work() {
    let mut points = vec![[0.25, 0.5]; 300_000];
    points.push([1.25, 0.5]);
    let values =
        Sum::builder(1.0, &points).build().unwrap().apply(&vec![1.0; points.len()], 0).unwrap();
    let one = Green::new(1.0).unwrap().derivative(0, 0, [1.0, 0.0]);
    assert!((values[0] / one - 1.0).abs() < 1e-10);
    assert!((values[300_000] / one / 3e5 - 1.0).abs() < 1e-10);
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let points = square(20_000, 8);
    let run = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            Sum::builder(9.0, &points).build().unwrap().apply(&vec![1.0; 60_000], 1).unwrap()
        })
    };
    assert_eq!(run(1), run(3));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_numbers_give_finite_values_or_an_error(
        lambda in prop_oneof![any::<f64>(), 0.0..10.0],
        points in prop::collection::vec(prop_oneof![[prop::num::f64::ANY; 2], [-1.0..1.0, -1.0..1.0]], 0..4),
        strength in prop_oneof![prop::num::f64::ANY, Just(1.0)],
        columns in 0..11usize,
        derivatives in 0..4usize,
    ) {
        let strengths = vec![strength; columns * points.len()];
        if let Ok(values) = Sum::builder(lambda, &points).build().and_then(|sum| sum.apply(&strengths, derivatives)) {
            prop_assert!(values.iter().all(|value| value.is_finite()));
        }
    }
}
