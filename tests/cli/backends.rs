//! The three back ends must agree on every model. These tests need an adapter.

use crate::support::*;
use libtest_mimic::Trial;
use serde_json::{Value, json};

const BACKENDS: [&str; 3] = ["reference", "cpu", "gpu"];
/// A back end's loads may differ from the reference's by this share.
const AGREEMENT: f64 = 0.002;

/// A trapezium in millimetres, whose right side is slanted and named `grip`.
const WEDGE: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 1 \"grip\"\n$EndPhysicalNames\n\
    $Nodes\n4\n1 0 0 0\n2 100 0 0\n3 70 60 0\n4 0 60 0\n$EndNodes\n\
    $Elements\n3\n1 1 2 1 1 2 3\n2 2 2 2 1 1 2 3\n3 2 2 2 1 1 3 4\n$EndElements\n";

fn face(x: f64) -> Value {
    json!({ "type": "box", "min": [x, 0], "max": [x, 0.06] })
}

/// A bearing or a roller. One on top of the beam is driven down, and the others hold it up.
fn contact(kind: &str, size: &str, x: f64, y: f64) -> Value {
    let is_on_top = y > 0.0;
    let direction = [0, if is_on_top { -1 } else { 1 }];
    json!({ "type": kind, size: 0.01, "at": [x, y], "direction": direction, "driven": is_on_top })
}

/// What each case replaces at the top level of a small notched beam.
fn cases() -> Vec<(&'static str, Value)> {
    let rollers = [(0.08, 0.06), (0.02, 0.0), (0.14, 0.0)].map(|(x, y)| contact("roller", "radius", x, y));
    let dynamic = |kind: &str, value: &str, history: Value| {
        let load =
            json!({ "type": kind, "region": face(0.16), "direction": [1, 0.2], "value": value, "history": history });
        json!({ "loading": { "duration": "1 ms", "loads": [load, { "type": "fixed", "region": face(0.0) }] } })
    };
    let rising = json!([[0, 0], ["0.3 ms", 1], ["0.9 ms", 0.6]]);
    let steel = json!({
        "density": 7800, "youngs_modulus": "200 GPa", "tensile_strength": "400 MPa", "fracture_energy": "50 kN/m",
    });
    let disc = json!({ "type": "cylinder", "center": [0.04, 0.03], "radius": 0.02 });
    let bar =
        json!({ "type": "direct_tension", "length": 0.12, "depth": 0.06, "thickness": 0.05, "notch_depth": 0.01 });
    let four_point =
        json!({ "type": "four_point_bend", "length": 0.173, "depth": 0.06, "thickness": 0.05, "span": 0.15 });
    vec![
        ("exponential", json!({})),
        ("brittle", json!({ "model": { "law": "brittle" } })),
        ("bilinear", json!({ "model": { "law": "bilinear" } })),
        ("trilinear", json!({ "model": { "law": "trilinear" } })),
        (
            "verlet",
            json!({ "model": { "integrator": "velocity_verlet" }, "loading": { "speed": "30 mm/s", "damping": 500 } }),
        ),
        ("damping", json!({ "loading": { "speed": "30 mm/s", "damping": 2000 } })),
        ("plane_strain", json!({ "model": { "analysis": "plane_strain" } })),
        ("3d", json!({ "model": { "analysis": "3d" } })),
        ("conical", json!({ "model": { "micromodulus": "conical" } })),
        ("wide_horizon", json!({ "model": { "horizon_ratio": 4.5 } })),
        ("surface_correction", json!({ "model": { "surface_correction": true } })),
        ("partial_volumes", json!({ "model": { "partial_volumes": true } })),
        ("lattice_calibration", json!({ "model": { "lattice_calibration": true } })),
        ("region", json!({ "regions": [{ "shape": disc, "material": steel }] })),
        ("slanted_notch", json!({ "notches": [{ "from": [0.08, 0.02], "to": [0.097, 0.037] }] })),
        ("four_point_bend", json!({ "specimen": four_point })),
        ("direct_tension", json!({ "specimen": bar })),
        ("rollers", json!({ "loading": { "speed": "30 mm/s", "loads": rollers } })),
        ("displacement", dynamic("displacement", "0.04 mm", rising.clone())),
        ("velocity", dynamic("velocity", "50 mm/s", rising.clone())),
        ("traction", dynamic("traction", "1 MPa", rising)),
    ]
}

/// Cases under the cohesive law, which also acts on faces through ghosts.
fn cohesive_cases() -> Vec<(&'static str, Value)> {
    let custom = |shape: Value| json!({ "type": "custom", "thickness": 0.03, "shape": shape });
    let block = custom(json!({ "type": "box", "min": [0, 0], "max": [0.08, 0.06] }));
    let grips = |held: Value, moved: Value, direction: [f64; 2]| {
        let grip = json!({ "type": "displacement", "region": moved, "direction": direction, "driven": true });
        json!({ "speed": "20 mm/s", "loads": [grip, held] })
    };
    let clamp = json!({ "type": "fixed", "region": face(0.0) });
    let symmetry = json!({ "type": "fixed", "region": face(0.0), "axes": ["x"] });
    let pulled = grips(clamp.clone(), face(0.08), [1.0, 0.0]);
    let wedge = custom(json!({ "type": "mesh", "file": "wedge.msh", "unit": "mm" }));
    let slant = json!({ "type": "group", "name": "grip" });
    let prestress = |x: f64, sign: f64| {
        let direction = [sign, 0.0];
        json!({ "type": "traction", "region": face(x), "direction": direction, "value": "0.5 MPa" })
    };
    let bearings = [(0.08, 0.06), (0.02, 0.0), (0.14, 0.0)].map(|(x, y)| contact("bearing", "width", x, y));
    let prestressed = [&bearings[..], &[prestress(0.0, 1.0), prestress(0.16, -1.0)]].concat();
    let mut crushed = grips(symmetry, face(0.08), [-1.0, 0.0]);
    crushed["speed"] = "100 mm/s".into();
    let mut cases = vec![
        ("cohesive", json!({})),
        ("cohesive_3d", json!({ "model": { "analysis": "3d" } })),
        ("hordijk", json!({ "model": { "law": { "type": "cohesive", "curve": "hordijk" } } })),
        ("held_faces", json!({ "specimen": block, "loading": pulled })),
        ("held_faces_3d", json!({ "specimen": block, "loading": pulled, "model": { "analysis": "3d" } })),
        ("slanted_face", json!({ "specimen": wedge, "loading": grips(clamp, slant, [2.0, 1.0]) })),
        ("preload", json!({ "loading": { "speed": "30 mm/s", "loads": prestressed } })),
        ("crushing", json!({ "specimen": block, "loading": crushed })),
    ];
    for (_, changes) in &mut cases {
        for (section, key, value) in [("model", "law", "cohesive"), ("loading", "speed", "30 mm/s")] {
            if changes[section][key].is_null() {
                changes[section][key] = value.into();
            }
        }
        changes["loading"]["solver"] = "explicit".into();
    }
    cases
}

pub fn config(changes: &Value) -> String {
    let mut config = json!({
        "specimen": {
            "type": "three_point_bend", "length": 0.16, "depth": 0.06, "thickness": 0.04, "span": 0.12,
            "notch_depth": 0.02,
        },
        "material": { "density": 2346, "compressive_strength": "42.3 MPa" },
        "loading": { "speed": "30 mm/s" },
        "field": {
            "marginal": { "type": "weibull", "shape": 3 },
            "covariance": { "type": "exponential", "length": 0.02 },
        },
    });
    config.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    config["model"]["spacing"] = 0.01.into();
    config.to_string()
}

pub fn trials() -> Vec<Trial> {
    let case = |(name, changes): (&str, Value)| {
        Trial::test(format!("cli::backends::agree_on_{name}"), move || {
            agree(&changes);
            Ok(())
        })
    };
    let others = crate::trials![a_gpu_run_gives_the_reference_s_samples_in_any_batch, a_spinning_plate_is_not_strained];
    cases().into_iter().chain(cohesive_cases()).map(case).chain(others).collect()
}

fn agree(changes: &Value) {
    let sandbox = Sandbox::new();
    sandbox.write("wedge.msh", WEDGE);
    let simulate = |changes: &Value, backend: &str| {
        sandbox.write("case.json", config(changes));
        sandbox.json(&format!("simulate case.json --sample 2 --backend {backend}"))
    };
    let results = BACKENDS.map(|backend| simulate(changes, backend));
    for (result, backend) in results.iter().zip(BACKENDS) {
        assert_eq!(result["backend"], backend);
        assert_near(&result["peak_load"], number(&results[0]["peak_load"]), AGREEMENT);
        assert_near(&result["work"], number(&results[0]["work"]), 0.01);
        let [fracture, expected] = [result, &results[0]].map(|result| number(&result["energies"]["fracture"]));
        assert!((fracture - expected).abs() <= 0.01 * expected, "{backend}: {fracture} against {expected}");
    }
    // Every option has an effect.
    assert_eq!(simulate(&json!({}), "cpu")["peak_load"] == results[1]["peak_load"], *changes == json!({}));
}

fn a_gpu_run_gives_the_reference_s_samples_in_any_batch() {
    let sandbox = Sandbox::new();
    let estimator = json!({
        "min_level": 1, "max_level": 1, "sampling_tolerance": "50 %", "warmup_samples": 5, "speed_check_samples": 0,
    });
    sandbox.write("case.json", config(&json!({ "estimator": estimator, "loading": { "speed": "100 mm/s" } })));
    let study = "case.json";
    let [reference, cpu, gpu] = BACKENDS.map(|backend| {
        assert_eq!(sandbox.json(&format!("run {study} --backend {backend} --out {backend}"))["backend"], backend);
        sandbox.table(&format!("{backend}/samples.csv"))
    });
    for rows in [&cpu, &gpu] {
        assert_eq!(rows.len(), reference.len());
        rows.iter().zip(&reference).for_each(|(row, expected)| assert_near(&row[2].into(), expected[2], AGREEMENT));
    }
    assert_eq!(sandbox.json(&format!("simulate {study} --backend gpu --sample 4"))["peak_load"], gpu[4][2]);
}

fn a_spinning_plate_is_not_strained() {
    let sandbox = Sandbox::new();
    let push = |x: f64, sign: f64| {
        let history = json!([[0, 0], ["1 ms", 1], ["2 ms", 0]]);
        json!({ "type": "traction", "region": face(x), "direction": [0, sign], "value": "0.1 MPa", "history": history })
    };
    let plate =
        json!({ "type": "custom", "thickness": 0.05, "shape": { "type": "box", "min": [0, 0], "max": [0.06, 0.06] } });
    let loading = json!({ "duration": "30 ms", "loads": [push(0.0, -1.0), push(0.06, 1.0)] });
    sandbox.write("case.json", config(&json!({ "specimen": plate, "loading": loading })));
    // The couple acts at the two faces, on 36 point masses. They turn by over a right angle.
    let lever = 0.06;
    let impulse = 0.1e6 * 0.06 * 0.05 * lever * 1e-3;
    let inertia = 2346.0 * 0.06 * 0.06 * 0.05 * 2.0 * (36.0 - 1.0) / 12.0 * 1e-4;
    for backend in BACKENDS {
        let energies = &sandbox.json(&format!("simulate case.json --backend {backend}"))["energies"];
        assert_near(&energies["kinetic"], impulse * impulse / (2.0 * inertia), 0.005);
        assert!(
            number(&energies["strain"]) < 1e-4 * number(&energies["kinetic"]) && energies["fracture"] == 0.0,
            "{energies}"
        );
    }
}
