//! (Δ − λ²)(Δ − μ²)u = 0, against high-precision values.

use std::f64::consts::TAU;

use bie_solve::disk::{Basis, Disk};

/// The worst relative error of u, its gradient and its Hessian, for each row of the table.
fn errors(basis: Basis) -> impl Iterator<Item = (f64, f64, Option<f64>)> {
    let sample = |t: f64| {
        let (cos, sin) = (t.cos(), (2.0 * t).sin());
        [1.0 + cos + sin + (9.0 * t).cos(), 2.0 - cos + 3.0 * sin]
    };
    let samples: Vec<_> = (0..20).map(|j| sample(TAU * f64::from(j) / 20.0)).collect();
    include_str!("bi_helmholtz.txt").lines().skip(2).map(move |line| {
        let row: Vec<f64> = line.split(' ').map(|cell| cell.parse().unwrap()).collect();
        let side = if row[2].hypot(row[3]) > 0.75 { Disk::exterior } else { Disk::interior };
        let disk = side([0.0; 2], 0.75, row[0]).bi_helmholtz(row[1]).basis(basis);
        let error = disk.solve_samples(&samples).ok().map(|solution| {
            let (found, exact) = (solution.derivatives([row[2], row[3]]).unwrap(), &row[4..]);
            let relative = [0..1, 1..3, 3..6].map(|group| {
                let miss: f64 = group.clone().map(|i| (found[i] - exact[i]).abs()).sum();
                miss / exact[group].iter().map(|value| value.abs()).sum::<f64>()
            });
            relative.into_iter().max_by(f64::total_cmp).unwrap().abs()
        });
        (row[0], row[1], error)
    })
}

#[test]
fn twelve_digits_remain_as_the_parameters_meet_and_vanish() {
    for (lambda, mu, error) in errors(Basis::Stable) {
        assert!(error.unwrap() < 1e-12, "λ = {lambda:e}, μ = {mu:e}: {error:?}");
    }
}

#[test]
fn the_naive_basis_fails_there() {
    for (lambda, mu, error) in errors(Basis::Naive) {
        match error {
            None => assert_eq!(lambda, mu),
            Some(error) if mu - lambda < 1e-8 => assert!(error > 1e-9),
            Some(error) => assert!(mu - lambda < 0.1 || error < 1e-11),
        }
    }
}

#[test]
fn a_second_mu_replaces_the_first_and_keeps_lambda() {
    let disk = Disk::interior([0.0; 2], 1.0, 2.0);
    let condition = |disk: Disk| disk.bi_helmholtz(1.0).condition_number(3).unwrap();
    assert_eq!(condition(disk.bi_helmholtz(5.0)), condition(disk));
}
