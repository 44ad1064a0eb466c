use proptest::prelude::*;

use super::*;
use crate::geometry::{seeded, signed_area};

const DRUM: &str = r#"{
  "lambda": 2,
  "boundaries": [
    {"name": "drum", "curve": {"circle": {"radius": 1}}, "velocity": ["-y", "x"]}
  ],
  "evaluate": {"points": [[0.5, 0]], "grid": {"size": [4, 3], "bounds": [[0, 1], [0, 2]]}}
}"#;

fn area(problem: &Problem, boundary: usize) -> f64 {
    signed_area(&problem.domain().curves()[boundary])
}

#[test]
fn a_problem_may_be_typed_by_hand() {
    let text = "// a drum\n{format: 1, 'Constants': {R: 2, d: '2*r'}, \"Lambda\": .5, # slow\n \"Domain\": \"EXTERIOR\", \"far field\": null,
        \"boundaries\": [{\"name\": \"\\ud83e\\udd41 \\\"A\\\"\", \"curve\": {\"Circle\": {\"radius\": \"D/4\"},}, /* rest */},],}";
    let problem = Problem::parse(text, ".").unwrap();
    assert_eq!((problem.lambda(), problem.domain().is_exterior()), (Some(0.5), true));
    assert_eq!(problem.description.boundaries[0].name, "🥁 \"A\"");
    assert!((area(&problem, 0) - std::f64::consts::PI).abs() < 1e-13);
}

#[test]
fn the_spellings_of_other_languages_and_editors_are_read() {
    let text =
        "```json\n{lambda:\u{A0}007e−1, constants: {true_size: 2, null: 1}, spacing: None,\u{200B}
        boundaries: [{name: \"it\\'s \\ud800\", curve: {svg: {path: 'M0 0 H1 V1 Z', flip_y: True,
        scale: 'true_size', shift: [−1, +2.]}}}]}\n```";
    let problem = Problem::parse(text, ".").unwrap();
    assert_eq!(problem.lambda(), Some(0.7));
    assert_eq!(problem.description.boundaries[0].name, "it's \u{FFFD}");
    assert!((area(&problem, 0).abs() - 2.0).abs() < 1e-13);
}

#[test]
fn each_refusal_names_its_line_its_key_and_its_cause() {
    let deep = "[".repeat(100_000);
    let cases = [
        (
            "\"lambda\"",
            "\"lamda\"",
            "line 2: unknown key `lamda`; the nearest known key is `lambda`",
        ),
        ("2,", "2, \"LAMBDA\": 3,", "line 2: the key `LAMBDA` is repeated"),
        ("2,", "2", "line 3: expected a comma"),
        ("2,", "-2,", "line 2, lambda: lambda must be"),
        ("2,", "1e999,", "line 2, lambda: `1e999` is not a finite number"),
        ("2,", "\"0,5\",", "line 2, lambda: a stray comma"),
        ("2,", &deep, "line 2: brackets are nested deeper"),
        ("2,", "2, \"tolerance\": 0,", "between 1e-14 and 1e-2"),
        ("2,", "2, \"far_field\": [1, 0],", "a bounded domain has no far field"),
        (
            "2,",
            "2, \"navier_stokes\": {\"viscosity\": 1, \"end_time\": 1},",
            "cannot both be given",
        ),
        ("2,", "2, \"constants\": {\"pi\": 3},", "constants.pi: choose a name"),
        ("\"drum\"", "“drum”", "line 4: `“drum”"),
        ("\"drum\"", "\"C:\\drum\"", "backslash"),
        (
            "\"radius\": 1",
            "\"radius\": 0",
            "line 4, boundaries[0].curve.circle: the radius must be positive",
        ),
        ("\"radius\": 1", "", "the key `radius` is missing"),
        (
            "\"circle\": {\"radius\": 1}",
            "\"line\": {\"from\": [0, 0], \"to\": [1, 0]}",
            "within `pieces`",
        ),
        ("\"circle\": {\"radius\": 1}", "\"spline\": {\"points\": \"absent.dat\"}", "absent.dat"),
        ("\"-y\"", "\"-z\"", "line 4, boundaries[0].velocity[0]: unknown name `z`"),
        ("\"x\"]", "\"x\"], \"clamped\": {}", "`velocity` and `clamped` cannot both"),
        ("[0.5, 0]", "[0,5, 0]", "line 6, evaluate.points[0]: expected two numbers"),
        ("[4, 3]", "[100000, 100000]", "limit of 1e8"),
        ("[4, 3]", "[4.5, 3]", "whole number"),
        ("[[0, 1], [0, 2]]", "[[0, 0], [1, 2]]", "[[xmin, xmax], [ymin, ymax]]"),
        ("[[0, 1], [0, 2]]", "[-2, -1, 2, 3]", "[[xmin, xmax], [ymin, ymax]]"),
        ("[[0, 1], [0, 2]]", "[[-1e307, 1e307], [0, 2]]", "other units"),
        ("[[0, 1], [0, 2]]", "[[0, 1e-320], [0, 1e-320]]", "other units"),
        ("2,", "2, \"exact\": {\"sources\": []},", "at least one source"),
        ("2,", "2, \"slip\": 1, \"Format\": 2,", "has format 2, and this release reads up to 1"),
        ("\n}", "", "cut short"),
        ("\"x\"]", "\"x]", "line 4: the text in quotes has no closing quote"),
        ("2,", "2e\n,", "line 2: expected a value"),
        ("2,", "2 /* no\ncomma */", "line 4: expected a comma"),
        ("2,", "two,", "line 2: expected a value (a formula or a name goes in quotes)"),
        ("2,", "2, \"domain\": \"outside\",", "line 2, domain: expected \"interior\" or"),
        ("\"radius\"", "\"radus\"", "line 4, boundaries[0].curve.circle: unknown key `radus`"),
        ("\"velocity\"", "\"speed\"", "The keys here are name, curve, pieces, near, edges,"),
        ("{\"circle\": {\"radius\": 1}}", "{}", "boundaries[0].curve: give one of the keys circle"),
        ("[0.5, 0]]", "[0.5, 0],\n[1, true]]", "line 7, evaluate.points[1][1]: expected a number"),
    ];
    for (from, to, cause) in cases {
        let message = Problem::parse(&DRUM.replacen(from, to, 1), ".").unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn keys_without_effect_draw_warnings() {
    let text = DRUM.replace("2,", "2, \"spacing\": 0.1,").replace("-y", "sin(t)");
    assert_eq!(Problem::parse(&text, ".").unwrap().warnings().len(), 2);
}

#[test]
fn files_are_found_beside_the_problem_and_can_be_carried_with_it() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| std::fs::write(folder.path().join(name), bytes).unwrap();
    write("box.csv", b"x;y\n0;0\n9;0\n9;9\n0;9");
    write("two.svg", b"<svg>\n<circle r=\"1\"/><rect x='1' y='1' width='2' height='3'/></svg>");
    write(
        "problem.json",
        b"{\"boundaries\": [{\"name\": \"bo\xEEte\", \"curve\": {\"polygon\": {\"vertices\": \".\\\\box.csv\"}}},
          {\"curve\": {\"svg\": {\"file\": \"two.svg#1\", \"scale\": 0.5}}}]}",
    );
    let problem = Problem::read(folder.path().join("problem.json")).unwrap();
    folder.close().unwrap();
    for problem in [Problem::parse(&problem.self_contained_text(), ".").unwrap(), problem] {
        assert_eq!(problem.description.boundaries[0].name, "boîte");
        assert!(
            (area(&problem, 0) - 81.0).abs() < 1e-11 && (area(&problem, 1) - 1.5).abs() < 1e-12
        );
    }
}

#[test]
fn a_file_over_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(crate::input::text::MOST_BYTES + 1).unwrap();
    assert!(Problem::read(file.path()).unwrap_err().to_string().contains("256 MiB"));
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn any_edit_gives_a_problem_or_names_a_line(
        start in 0..DRUM.len(),
        length in 0..12_usize,
        inserted in r#"([\[\]{}:,"'\\/*\n]|null|-?[0-9]e?[0-9]{0,3}|\\u[0-9a-f]{0,4}|\PC){0,4}"#,
    ) {
        let text = format!("{}{inserted}{}", &DRUM[..start], &DRUM[(start + length).min(DRUM.len())..]);
        if let Err(error) = Problem::parse(&text, ".") {
            prop_assert!(error.to_string().starts_with("line "), "{}", error);
        }
    }
}

/// The flow that is asked for serves as one of the two, but only if nothing else drives it.
#[test]
fn the_permeability_is_the_same_whatever_drives_the_flow() {
    let tensor = |drive: &str, wall: &str| {
        let text = format!(
            r#"{{"lambda": 1, "viscosity": 3, "tolerance": 1e-8,
            "periodic": {{"periods": [[2, 0], [0.4, 1.6]], {drive}}},
            "boundaries": [{{"curve": {{"ellipse": {{"semi_axes": [0.6, 0.3], "angle": 0.5}}}}{wall}}}]}}"#
        );
        Problem::parse(&text, ".").unwrap().run().solve().unwrap().permeability.unwrap()
    };
    let wanted = tensor(r#""pressure_gradient": [0, 0]"#, "");
    assert!(wanted[0][1].abs() > 0.01 * wanted[0][0]);
    let slanted = r#""pressure_gradient": [3, -7]"#;
    let stirred = r#", "velocity": [1, 2]"#;
    for (drive, wall) in [(slanted, ""), (r#""mean_velocity": [-1, 2]"#, ""), (slanted, stirred)] {
        for (found, entry) in tensor(drive, wall).as_flattened().iter().zip(wanted.as_flattened()) {
            assert!((found - entry).abs() < 1e-6 * wanted[0][0], "{drive}: {found} for {entry}");
        }
    }
}
