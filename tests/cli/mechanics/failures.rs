//! A load is a failure load only if something failed, and a model that is used outside its range says so.

use super::*;

pub fn trials() -> Vec<Trial> {
    crate::trials![
        a_run_in_which_nothing_gave_way_has_no_failure_load,
        a_grip_that_holds_up_a_dead_load_has_no_negative_peak,
        a_dead_load_lowers_the_peak_or_is_said_to_break_the_beam,
        doubtful_models_get_their_warning,
        the_advice_for_a_ceramic_leads_to_its_strength,
        the_preset_beam_runs_at_any_size_and_stiffness,
        a_store_from_before_a_correction_takes_no_new_samples,
    ]
}

fn a_run_in_which_nothing_gave_way_has_no_failure_load() {
    let sandbox = cases();
    for (case, words) in [
        ("unbroken_dynamic.json", "nothing cracked"),
        ("two_bodies.json", "nothing cracked"),
        ("traction_ramp.json", "under tractions"),
        ("unbroken_dynamic.json --set model.spacing=2.5mm --set loading.speed=7.5mm/s", "had not passed a peak"),
    ] {
        let result = sandbox.json(&format!("simulate {case}"));
        assert!(result["failed"] == false && result["failure_mode"].is_null() && warns(&result, words), "{result}");
        assert!(!succeeds(&mut sandbox.perimc(&format!("simulate {case}"))).contains("failure load"));
    }
    // Bringing a block up to speed is no load on it.
    assert!(number(&sandbox.json("simulate two_bodies.json")["peak_load"]) < 1.0);
    assert_eq!(sandbox.json("simulate unbroken_dynamic.json --set loading.speed=20mm/s")["failed"], true);
}

fn a_grip_that_holds_up_a_dead_load_has_no_negative_peak() {
    let sandbox = cases();
    let result = sandbox.json("simulate negative_peak.json --out out");
    let loads: Vec<f64> = sandbox.table("out/history.csv").iter().map(|row| row[2]).collect();
    assert!(loads.iter().any(|&load| load < -900.0));
    assert_eq!(result["peak_load"], loads.into_iter().fold(0.0, f64::max));
    let at_rest = sandbox.json("simulate negative_peak.json --set loading.solver=static");
    assert_near(&result["peak_load"], number(&at_rest["peak_load"]), 0.05);
}

fn a_dead_load_lowers_the_peak_or_is_said_to_break_the_beam() {
    let beam = |pressure: f64| {
        let top = rectangle([0.0, 0.05], [0.2, 0.05]);
        let dead =
            json!({ "type": "traction", "region": top, "direction": [0, -1], "value": format!("{pressure} Pa") });
        let [load, left, right] = [[0.1, 0.05], [0.01, 0.0], [0.19, 0.0]].map(|at| bearing(at, 0.01));
        block([0.2, 0.05], json!([load, left, right, dead]))
    };
    let plain = number(&simulate(&beam(1e3), "--level 1")["peak_load"]);
    for pressure in [0.22e6, 0.3e6] {
        // An even load gives the moment at midspan that half of it gives as a point load. It also opens a gap there.
        let expected = plain - 0.5 * pressure * 0.18 * THICKNESS;
        for flags in ["", "--set loading.solver=explicit --set loading.speed=3mm/s"] {
            let peak = number(&simulate(&beam(pressure), &format!("--level 1 {flags}"))["peak_load"]);
            assert!((peak - expected).abs() < 0.08 * plain, "{peak} is not {expected}");
        }
    }
    let sandbox = cases();
    let crushing = "--set model.law=cohesive --set loading.loads[3].value=60MPa --set loading.loads[4].value=60MPa";
    fails(&mut sandbox.perimc(&format!("simulate prestress.json {crushing}")), 2, "constant loads alone");
}

fn doubtful_models_get_their_warning() {
    let sandbox = cases();
    let parts = [rectangle([0.04, 0.0], [0.06, 0.2]), rectangle([-0.05, 0.0], [0.15, 0.1])];
    let column = format!("specimen.shape={}", json!({ "type": "union", "shapes": parts }));
    let glass = r#"material={"density":2450,"youngs_modulus":7e10,"tensile_strength":5e7,"fracture_energy":51300}"#;
    for (line, words) in [
        ("compression.json", "compression governs"),
        ("face_grip.json --set loading.loads[1].region.max=[0.01,0.1]", "a single layer"),
        (&format!("compression.json --set model.law=cohesive --set {column}"), "too thin for the crushing check"),
        ("griffith.json", "above linear fracture mechanics"),
        (&format!("face_grip.json --set {glass} --set loading.speed=1m/s"), "implausible"),
        ("face_grip.json --set model.law=cohesive --set material.fracture_energy=1N/m", "needs a spacing of 0.67 mm"),
        ("face_grip.json --set model.law=cohesive --set loading.speed=1mm/s", "loading.speed applies only"),
    ] {
        assert!(warns(&sandbox.json(&format!("check {line}")), words), "{line}");
    }
    assert!(!warns(&sandbox.json(&format!("check {BEAM}")), "compression"));
    // The figure in the warning is the strength that the bar then shows.
    let bar = sandbox.json("simulate tension_overstrong.json --level 2 --set loading.solver=static");
    assert!(warns(&bar, "a tensile strength of 3.59 MPa"), "{bar}");
    assert_near(&bar["peak_load"], 3.59e6 * 0.01, 0.02);
}

fn the_advice_for_a_ceramic_leads_to_its_strength() {
    let sandbox = cases();
    fails(&mut sandbox.perimc("simulate ceramic.json"), 2, "\"law\": \"cohesive\" and a spacing of 0.025 mm");
    let other = sandbox.json("simulate ceramic.json --set model.law=exponential");
    assert!(!warns(&other, "brittle law"), "{other}");
    // In four-point bending the outer fibre reaches f_t at 2 f_t b d^2 / (3 (L - l)).
    let advised = sandbox.json("simulate ceramic.json --set model.law=cohesive --set model.spacing=0.1mm");
    assert_near(&advised["peak_load"], 2.0 * 350.0 * 4.0 * 9.0 / (3.0 * 20.0), 0.05);
}

fn the_preset_beam_runs_at_any_size_and_stiffness() {
    let stays_stable = |result: &Value| assert!(result["failed"] == true && !warns(result, "blew up"), "{result}");
    stays_stable(&cases().json("simulate stiff_contact_auto.json"));
    stays_stable(&cases().json(&format!("simulate {BEAM} --set loading.contact_stiffness=1e14")));
    for depth in [0.003, 0.1, 20.0] {
        let metres = |share: f64| format!("{} m", share * depth);
        for modulus in [1e9, 5e9, 400e9] {
            let sizes = json!({
                "type": "three_point_bend",
                "length": metres(3.6),
                "depth": metres(1.0),
                "thickness": metres(0.1),
                "span": metres(3.0),
            });
            let material = json!({ "density": 2400, "compressive_strength": 40e6, "youngs_modulus": modulus });
            for law in ["exponential", "cohesive"] {
                stays_stable(&simulate(
                    &json!({ "specimen": sizes, "material": material, "model": { "law": law } }),
                    "",
                ));
            }
        }
    }
}

fn a_store_from_before_a_correction_takes_no_new_samples() {
    let sandbox = cases();
    let field = r#"field={"marginal":{"type":"weibull","shape":9},"covariance":{"type":"gaussian","length":0.05}}"#;
    let estimator = r#"estimator={"sampling_tolerance":"9%","max_level":0,"warmup_samples":5,"speed_check_samples":0}"#;
    let line = format!("run face_grip.json --set {field} --set {estimator} --out out");
    sandbox.json(&line);
    sandbox.json(&line);
    let store = rusqlite::Connection::open(sandbox.path("out/samples.sqlite")).unwrap();
    assert_eq!(store.execute("DELETE FROM notes WHERE name = 'model_revision'", []).unwrap(), 1);
    drop(store);
    fails(&mut sandbox.perimc(&line), 2, "before a correction");
    sandbox.json("report out");
}
