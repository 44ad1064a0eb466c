//! Lattices, periodic channels and textured walls: published values, closed forms and identities.

use std::f64::consts::{PI, TAU};

use bie_solve::{Curve, Data, Domain, Solver};

use crate::hunt::Draw;
use crate::known::{assert_close, solved};

const SQUARE: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];

fn solver(periods: &[[f64; 2]], curves: &[Curve], lambda: f64) -> Solver {
    let domain = Domain::periodic(periods, curves.to_vec());
    Solver::builder(&domain, lambda).tolerance(1e-9).build().unwrap()
}

fn level(height: f64) -> Curve {
    Curve::line([0.0, height], [1.0, height])
}

/// The drags are those of Greengard and Kropinski (2004), to the digits of Barnett and others (2018).
#[test]
fn square_arrays_have_their_published_drags() {
    for (fraction, drag) in
        [(0.1, 24.831_675_25), (0.5, 532.548_118_463_3), (0.7, 13_519.150_129_8)]
    {
        let post = Curve::circle((fraction / PI).sqrt()).translated([0.4, -7.3]);
        let flow =
            solved(&solver(&SQUARE, &[post], 0.0), Data::at_rest().mean_velocity([1.0, 0.0]));
        assert_close(flow.loads()[0].force[0], drag, 1e-7 * drag);
        assert_close(flow.periodic().unwrap().pressure_gradient[0], -drag, 1e-7 * drag);
    }
}

/// Posts that fill this share of a square lattice: one, and the two of a doubled cell.
fn tight_posts(fraction: f64) -> [Curve; 2] {
    let post = Curve::circle((fraction / PI).sqrt()).translated([0.1, 0.3]);
    [post.clone(), post.translated([1.0, 0.0])]
}

const DOUBLED: [[f64; 2]; 2] = [[2.0, 0.0], [1.0, 1.0]];

/// The first drag is from the same source. A row has a way in one direction only, and a doubled cell
/// has its ways through two gaps.
#[test]
fn tight_lattices_meet_the_tolerance_despite_their_pressure() {
    let drag = |periods: [[f64; 2]; 2], posts: &[Curve], velocity: [f64; 2]| {
        let flow = solved(&solver(&periods, posts, 0.0), Data::at_rest().mean_velocity(velocity));
        // Between two pores, rounding leaks through the gaps.
        let bound = if posts.len() > 1 { 2.5e-9 } else { 5e-10 };
        assert!(flow.error_estimate() < bound, "{}", flow.error_estimate());
        let [x, y] = flow.loads()[0].force;
        x * velocity[0] + y * velocity[1]
    };
    let posts = tight_posts(0.78);
    let single = drag(SQUARE, &posts[..1], [1.0, 0.0]);
    assert_close(single, 14_379_206.0, 1e-7 * single);
    assert_close(drag(DOUBLED, &posts, [0.6, -0.8]), single, 3e-9 * single);
    // Beside the gap, the pores add a resistance of about a millionth.
    assert_close(drag([[2.0, 0.0], [0.0, 1.0]], &posts[..1], [1.0, 0.0]), single, 1e-5 * single);

    let posts = tight_posts(0.77);
    let single = drag(SQUARE, &posts[..1], [1.0, 0.0]);
    assert_close(drag(DOUBLED, &posts, [0.6, -0.8]), single, 1e-9 * single);
}

/// It varies from 1e-10 to 2e-8 with the last bits of the data, and so may miss the tolerance.
#[test]
fn the_estimate_covers_the_rounding_that_leaks_between_tight_pores() {
    let (posts, data) = (tight_posts(0.78), Data::at_rest().mean_velocity([1.0, 0.0]));
    let single = solved(&solver(&SQUARE, &posts[..1], 0.0), data.clone()).loads()[0].force[0];
    let flow = solver(&DOUBLED, &posts, 0.0).solve(data).unwrap();
    assert!(flow.error_estimate() < 1e-7, "{}", flow.error_estimate());
    assert_close(flow.loads()[0].force[0], single, flow.error_estimate().max(1e-9) * single);
}

#[test]
fn a_doubled_cell_gives_the_same_flow_at_every_lambda() {
    let [a, b] = [[1.0, 0.1], [0.3, 0.8]];
    let bodies = [
        Curve::polygon(&[[-0.2, -0.1], [0.2, -0.15], [0.05, 0.2]]),
        Curve::ellipse(0.15, 0.08).translated([0.6, 0.4]),
    ];
    let twice: Vec<_> =
        bodies.iter().cloned().chain(bodies.iter().map(|body| body.translated(a))).collect();
    let points = [[0.35, 0.1], [-3.2, 5.65], [0.6, 0.481]];
    for lambda in [0.0, 1e-3, 5.0, 400.0] {
        let data = || Data::at_rest().mean_velocity([0.6, -0.8]);
        let one = solved(&solver(&[a, b], &bodies, lambda), data());
        let two = solved(&solver(&[[2.0, 0.2], [b[0] - 2.0, b[1] - 0.2]], &twice, lambda), data());
        let [first, second] =
            [&one, &two].map(|flow| flow.fields(&points).into_iter().flatten().collect::<Vec<_>>());
        assert_eq!([first.len(), second.len()], [3; 2]);
        let stress = 100.0 + lambda * lambda;
        for (p, q) in first.iter().zip(&second) {
            (0..2).for_each(|k| assert_close(p.velocity[k], q.velocity[k], 5e-8));
            assert_close(p.u, q.u, 5e-8);
            assert_close(
                p.pressure - first[0].pressure,
                q.pressure - second[0].pressure,
                1e-6 * stress,
            );
        }
        (0..2).for_each(|k| {
            assert_close(one.loads()[1].force[k], two.loads()[3].force[k], 1e-7 * stress)
        });
    }
}

/// A hundred cells as one make a crowd, which is solved with loose factors.
#[test]
fn a_crowd_of_close_grains_has_the_permeability_of_one_and_takes_few_iterations() {
    let height = 0.75f64.sqrt();
    let packing = |side: u32| {
        let size = f64::from(side);
        let grains = (0..side * side).map(|k| {
            let [i, j] = [k % side, k / side].map(f64::from);
            Curve::circle(0.48).translated([i + 0.5 * j, height * j])
        });
        let domain = Domain::periodic(&[[size, 0.0], [0.5 * size, height * size]], grains);
        Solver::builder(&domain, 0.0).tolerance(1e-7).build().unwrap()
    };
    let (one, crowd) = (packing(1), packing(10));
    let spin = Data::velocity(|wall| [-wall.normal[1], wall.normal[0]]).pressure_gradient([0.0; 2]);
    let flow = crowd.solve(spin).unwrap();
    assert!(flow.converged() && flow.iterations() < 20, "{}", flow.iterations());
    let [wanted, found] = [one, crowd].map(|it| it.permeability(&Data::at_rest()).unwrap().tensor);
    for (found, entry) in found.as_flattened().iter().zip(wanted.as_flattened()) {
        assert_close(*found, *entry, 1e-5 * wanted[0][0]);
    }
}

#[test]
fn permeabilities_are_symmetric_and_positive() {
    for seed in 0..4 {
        let mut draw = Draw(seed);
        let periods = [[draw.between(1.0, 3.0), 0.0], [draw.between(-2.0, 2.0), 1.0]];
        let body = Curve::star(0.3, 0.2, 3)
            .rotated(draw.between(0.0, TAU))
            .translated([draw.between(0.0, 3.0), 0.0]);
        let data = Data::slip([0.0, 0.05][seed as usize % 2]);
        let found =
            solver(&periods, &[body], [0.0, 7.0][seed as usize / 2]).permeability(&data).unwrap();
        let [[a, b], [c, d]] = found.tensor;
        assert!(found.warnings.is_empty() && a > 0.0 && a * d > b * c, "{found:?}");
        assert_close(b, c, 1e-7 * a.max(d));
    }
}

#[test]
fn u_and_the_pressure_rise_by_the_means_and_the_forces_balance() {
    let (periods, lambda, radius) = ([[1.5, 0.0], [0.4, 1.0]], 3.0, 0.3);
    let flow = solved(
        &solver(&periods, &[Curve::circle(radius)], lambda),
        Data::at_rest().pressure_gradient([-2.0, 1.0]),
    );
    let mean = flow.periodic().unwrap().mean_velocity.unwrap();
    for [x, y] in periods {
        let fields = flow.fields(&[[0.5, 0.3], [0.5 + x, 0.3 + y]]);
        let [from, to] = [0, 1].map(|k| fields[k].unwrap());
        assert_close(to.u - from.u, mean[0] * y - mean[1] * x, 1e-9);
        assert_close(to.pressure - from.pressure, y - 2.0 * x, 1e-7);
    }
    for (k, gradient) in [-2.0, 1.0].into_iter().enumerate() {
        assert_close(flow.loads()[0].force[k], -1.5 * (gradient + lambda * lambda * mean[k]), 1e-7);
    }
}

#[test]
fn flat_channels_have_their_closed_forms() {
    let walls = [level(0.0), level(2.0)];
    let porous = solver(&SQUARE[..1], &walls, 4.0);
    let flux = 3.0 * (2.0 - 0.5 * 4f64.tanh()) / 16.0;
    let pushed = solved(&porous, Data::at_rest().pressure_gradient([-3.0, 0.0]));
    assert_close(pushed.periodic().unwrap().flow_rate.unwrap(), flux, 1e-8);
    assert_close(pushed.loads()[0].force[0], 0.75 * 4f64.tanh(), 1e-7);
    let pumped = solved(&porous, Data::at_rest().flow_rate(flux));
    assert_close(pumped.periodic().unwrap().pressure_gradient[0], -3.0, 1e-7);

    let clear = solver(&SQUARE[..1], &walls, 0.0);
    let lid = || Data::velocity(|_| [1.0, 0.0]);
    let couette = solved(&clear, Data::slip(0.5).on(1, lid()));
    assert_close(couette.velocity(&[[7.3, 0.5]])[0][0], 0.4, 1e-8);
    let across = solved(&clear, Data::velocity(|_| [0.0, 1.0]));
    assert_close(across.velocity(&[[0.2, 0.7]])[0][1], 1.0, 1e-8);
}

/// Philip (1972): stripes across the flow, with the share φ free, slip by ln sec(πφ/2)/2π.
#[test]
fn stripes_have_philip_s_slip_length() {
    let wall =
        Curve::pieces([Curve::line([0.0, 1.0], [0.7, 1.0]), Curve::line([0.7, 1.0], [1.0, 1.0])]);
    let data = Data::at_rest().on_piece(0, 0, Data::slip(f64::INFINITY)).shear_rate(2.0);
    let flow = solved(&solver(&SQUARE[..1], &[wall], 0.0), data);
    let length = -(0.35 * PI).cos().ln() / TAU;
    assert_close(flow.periodic().unwrap().slip_length.unwrap(), length - 1.0, 1e-7);
    assert_close(flow.velocity(&[[0.3, 101.0]])[0][0], 2.0 * (100.0 + length), 1e-6);
}

#[test]
fn impossible_cells_and_drives_are_refused() {
    let refusal = |periods: &[[f64; 2]], curves: &[Curve], data: Data| {
        let domain = Domain::periodic(periods, curves.to_vec());
        Solver::builder(&domain, 0.0)
            .build()
            .and_then(|solver| solver.solve(data))
            .unwrap_err()
            .to_string()
    };
    let post = [Curve::circle(0.2)];
    for (message, cause) in [
        (refusal(&SQUARE, &[Curve::circle(0.6)], Data::at_rest()), "image"),
        (refusal(&[[1.0, 0.0], [2.0, 0.0]], &post, Data::at_rest()), "parallel"),
        (refusal(&SQUARE, &post, Data::at_rest().flow_rate(1.0)), "two periods"),
        (refusal(&SQUARE, &post, Data::pressure(|_| 1.0)), "periodic"),
        (refusal(&[[2.0, 0.0]], &[level(0.0)], Data::at_rest()), "period"),
    ] {
        assert!(message.contains(cause), "{message}");
    }
}
