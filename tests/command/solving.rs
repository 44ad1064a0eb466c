//! Results, exit statuses and messages.

use std::f64::consts::PI;

use serde_json::{Value, json};

use crate::{Folder, assert_near, drum, number};

#[test]
fn every_method_finds_rigid_rotation() {
    let folder = Folder::with(&drum());
    for method in ["gmres", "direct", "disk"] {
        let result = folder.result(&format!("problem.json --method {method}"));
        let [inside, outside] = [&result["points"][0], &result["points"][1]];
        assert_eq!(
            (&result["method"], &result["converged"], &result["steps"]),
            (&json!(method), &json!(true), &Value::Null)
        );
        assert_near(&inside["u"], 0.34375, 1e-9);
        assert_near(&inside["velocity"][0], -0.25, 1e-9);
        assert_near(&inside["vorticity"], 2.0, 1e-6);
        assert_eq!((&outside["inside"], &outside["velocity"]), (&json!(false), &Value::Null));
    }
}

#[test]
fn the_summary_names_the_boundaries_and_shows_the_flow() {
    let folder = Folder::with(&drum());
    let [summary, errors] = folder.run("problem.json", 0);
    assert!(
        ["Solved", "drum", "0.34375", "outside"].iter().all(|word| summary.contains(word)),
        "{summary}"
    );
    assert_eq!([errors, folder.run("problem.json --quiet", 0).concat()], ["", ""]);
}

#[test]
fn data_of_each_kind_and_on_pieces_describe_the_same_flow() {
    let half = |y: i32, data: (&str, Value)| json!({"curve": {"arc": {"from": [1, 0], "through": [0, y], "to": [-1, 0]}}, data.0: data.1});
    let mut problem = drum();
    problem["boundaries"][0] = json!({"pieces": [half(1, ("gradient", json!({"normal": -1}))), half(-1, ("velocity", json!(["-ny", "nx"])))]});
    assert_near(
        &Folder::with(&problem).result("problem.json")["points"][0]["velocity"][1],
        0.5,
        1e-9,
    );
    problem["boundaries"][0] =
        json!({"curve": {"circle": {"radius": 1}}, "clamped": {"u": 3, "normal": -1}});
    assert_near(&Folder::with(&problem).result("problem.json")["points"][0]["u"], 3.34375, 1e-9);
}

#[test]
fn lambda_on_the_command_line_reaches_the_formulas() {
    // Inside a turning drum the speed is I₁(λr)/I₁(λ) times the wall's, and the torque −2πλI₂(λ)/I₁(λ).
    let mut problem = drum();
    problem["boundaries"][0]["velocity"] = json!(["-y*lambda", "x*lambda"]);
    let result = Folder::with(&problem).result("problem.json --lambda 2");
    assert_near(
        &result["boundaries"][0]["torque"],
        -8.0 * PI * 0.688_948_447_698_738_2 / 1.590_636_854_637_329,
        1e-7,
    );
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let folder = Folder::new();
    folder.write("exact.json", &folder.run("example exact", 0)[0]);
    let [one, three] = [1, 3].map(|threads| {
        folder.result(&format!("exact.json --method gmres --threads {threads} -o {threads}.npz"))
    });
    assert_eq!(one, three);
    assert!(folder.read("1.npz") == folder.read("3.npz"));
}

#[test]
fn a_missed_tolerance_exits_with_three_and_still_writes() {
    let folder = Folder::new();
    folder.write("starfish.json", &folder.run("example starfish", 0)[0]);
    let [summary, warnings] = folder.run("starfish.json --panels 5 -o result.json", 3);
    assert!(
        summary.contains("MISSED") && warnings.contains("warning") && warnings.contains("panels"),
        "{warnings}"
    );
    assert!(folder.text("result.json").contains("\"converged\": false"));
}

#[test]
fn bad_input_exits_with_two_and_names_its_cause() {
    let mut problem = drum();
    problem["boundaries"]
        .as_array_mut()
        .unwrap()
        .push(json!({"name": "stray", "curve": {"circle": {"center": [5, 0], "radius": 1}}}));
    let folder = Folder::with(&problem);
    let cases = [
        ("problem.json", "`stray`"),
        ("problem.json --lambda -1", "--lambda"),
        ("problem.json --tolerance nan", "--tolerance"),
        ("problem.json --method disk", "circle"),
        ("problem.json --threads 0", "--threads"),
        ("problem.json --range 2 1", "range"),
        ("problem.json flow.png", "put -o before"),
        ("absent.json", "absent.json"),
        ("cavity.json", "bie-solve example cavity"),
        ("example absent", "starfish"),
    ];
    for (arguments, cause) in cases {
        let message = folder.refusal(arguments);
        assert!(message.contains(cause), "{arguments}: {message}");
    }
}

#[test]
fn a_warning_about_the_file_comes_once_and_even_before_a_refusal() {
    let mut problem = drum();
    problem["spacing"] = json!(0.1);
    let folder = Folder::with(&problem);
    for (arguments, status) in [("problem.json", 0), ("problem.json --panels 0", 2)] {
        assert_eq!(folder.run(arguments, status)[1].matches("no effect").count(), 1);
    }
}

#[test]
fn an_exact_field_that_cannot_be_the_solution_draws_a_warning() {
    let mut problem = json!({
        "lambda": 1,
        "exact": {"sources": [{"at": [3, 0], "charge": 1}, {"at": [0.1, 0], "charge": 1}]},
        "boundaries": [{"curve": {"circle": {"radius": 1}}}],
    });
    for arguments in ["problem.json", "convergence problem.json"] {
        let [_, warnings] = Folder::with(&problem).run(arguments, 0);
        assert!(warnings.contains("sources[1] lies in the fluid"), "{warnings}");
    }
    problem["exact"]["sources"] = json!([{"at": [0.1, 0], "dipole": [1, 0]}]);
    problem["domain"] = json!("exterior");
    problem["far_field"] = json!([1, 0]);
    assert!(Folder::with(&problem).run("problem.json", 0)[1].contains("lacks the `far_field`"));
}

#[test]
fn every_method_gives_the_velocity_at_infinity() {
    // Stokes flow tends to the mean velocity of a circular wall.
    let folder = Folder::with(&json!({
        "domain": "exterior",
        "boundaries": [{
            "curve": {"circle": {"center": [1, 1], "radius": 2}},
            "velocity": ["1 + x*y", "2 + x^2"],
        }],
    }));
    for method in ["auto", "disk"] {
        for (lambda, expected) in [(0, [2.0, 5.0]), (3, [0.0; 2])] {
            let result =
                folder.result(&format!("problem.json --method {method} --lambda {lambda}"));
            assert_near(&result["far_field"][0], expected[0], 1e-9);
            assert_near(&result["far_field"][1], expected[1], 1e-9);
        }
    }
}

#[test]
fn a_convergence_study_shows_a_high_order_against_either_reference() {
    let folder = Folder::new();
    for (name, reference) in [("exact", "exact"), ("starfish", "finest")] {
        folder.write("problem.json", &folder.run(&format!("example {name}"), 0)[0]);
        let study = folder.result("convergence problem.json --tolerance 1e-10 -o study.csv");
        let levels = study["levels"].as_array().unwrap();
        let column = |key: &'static str| levels.iter().filter_map(move |level| level[key].as_f64());
        assert_eq!(study["reference"], reference);
        assert!(
            column("order").any(|order| order > 8.0) && column("error").next_back().unwrap() < 1e-9,
            "{study}"
        );
        assert!(
            levels
                .windows(2)
                .all(|pair| number(&pair[1]["nodes"]) == 2.0 * number(&pair[0]["nodes"]))
        );
        assert_eq!(folder.text("study.csv").lines().count(), 1 + levels.len());
    }
}

#[test]
fn a_convergence_study_starts_with_enough_panels_for_corners() {
    let folder = Folder::new();
    folder.write("plate.json", &folder.run("example plate", 0)[0]);
    assert_eq!(folder.result("convergence plate.json --tolerance 1e-4")["converged"], true);
}

#[test]
fn a_sum_of_one_charge_is_the_green_s_function() {
    // At λ = 0, G = r² ln r / 8π.
    let folder = Folder::new();
    folder.write("sources.csv", "x;y;charge\n1;1;2,5\n");
    folder.write("targets.txt", "1 3\n1 1\n");
    folder.run("sum sources.csv --targets targets.txt --lambda 0 --derivatives 1 -o sums.json", 0);
    let sums: Value = serde_json::from_str(&folder.text("sums.json")).unwrap();
    let [apart, coincident] = [&sums["targets"][0], &sums["targets"][1]];
    assert_near(&apart["u"], 2.5 * 4.0 * 2f64.ln() / (8.0 * PI), 1e-10);
    assert_near(&apart["gradient"][1], 2.5 * (4.0 * 2f64.ln() + 2.0) / (8.0 * PI), 1e-10);
    assert_near(&coincident["u"], 0.0, 1e-10);
}
