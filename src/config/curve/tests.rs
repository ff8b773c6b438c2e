//! These tests read load curves as spreadsheets and test machines save them.

use super::*;

const CMOD: Wanted = Wanted { gauge: Some("cmod"), is_opening: true, displacement_column: None, load_column: None };
const ONE_CURVE: [[f64; 2]; 3] = [[0.0, 0.0], [1e-5, 800.0], [2e-5, 1000.0]];

fn parse(bytes: &[u8]) -> Result<Vec<Curve>, String> {
    super::parse(bytes, &CMOD).map(|read| read.curves)
}

fn points(text: &str, wanted: &Wanted) -> Vec<Vec<[f64; 2]>> {
    let curves = super::parse(text.as_bytes(), wanted).unwrap().curves;
    curves.iter().map(|curve| curve.points.iter().map(|point| point.map(units::tidy)).collect()).collect()
}

fn case(name: &str) -> String {
    std::fs::read_to_string(format!("tests/cases/files/curve_{name}/test.csv")).unwrap()
}

#[test]
fn test_machines_files_give_the_measured_curve() {
    for name in ["first_length", "mts_blocks", "negative", "results_table", "setpoint", "strain_column"] {
        assert_eq!(points(&case(name), &CMOD), [ONE_CURVE], "{name}");
    }
    let forms = [
        "CMOD (mm),Load (N)\n0,0\n0.01,800\n0.02,1000\nEnd of test\nMaximum,1000\n",
        "CMOD (mm),Load (N)\n0,0\n0.01,800\n0.02,1000\n\nSpecimen,Peak (N)\n1,1000\n",
        "Nr;dL (mm);Fm (N)\n1;0,02;1000\n\nWeg;Kraft\nmm;N\n0;0\n0,01;800\n0,02;1000\n",
        "K (N/mm),M (kN m),w (mm),P (N)\n1,0,0,0\n2,5,0.01,-800\n3,6,0.02,-1000\n",
        "CMOD（mm）,Load（N）\n0,0\n0.01,800\nCMOD (mm),LOAD (N)\n0.02,1000\n",
        "CMOD (mm),LVDT (mm),Load (N)\n,0,0\n,0.01,800\n,0.02,1000\n",
        "CMOD set point (mm),CMOD (mm),Load (N)\n0,0,0\n1,0.01,800\n2,0.02,1000\n",
    ];
    for form in forms {
        assert_eq!(points(form, &CMOD), [ONE_CURVE], "{form}");
    }
}

#[test]
fn specimens_side_by_side_or_in_blocks_keep_their_own_displacements() {
    let forms = [
        &case("side_by_side"),
        "B,A,A,B\nw,P,w,P\nmm,N,mm,N\n0,0,0,0\n0.004,800,0.01,400\n0.03,1000,0.02,900\n",
        "P (N),w (mm),P (N),w (mm)\n0,0,0,0\n800,0.01,400,0.004\n1000,0.02,900,0.03\n",
        "w (mm),w (mm),P (N),P (N)\n0,0,0,0\n0.01,0.004,800,400\n0.02,0.03,1000,900\n",
        "Stroke_mm,P_N,CMOD_mm,Stroke_mm,P_N,CMOD_mm\n0,0,0,0,0,0\n1,800,0.01,1,400,0.004\n2,1000,0.02,2,900,0.03\n",
        "A\nw (mm),P (N)\n0,0\n0.01,800\n0.02,1000\nB\nw (mm),P (N)\n0,0\n0.004,400\n0.03,900\n",
    ];
    for form in forms {
        assert_eq!(points(form, &CMOD), [ONE_CURVE, [[0.0, 0.0], [4e-6, 400.0], [3e-5, 900.0]]], "{form}");
    }
}

#[test]
fn the_axis_or_the_config_chooses_the_column() {
    let text = case("first_length");
    let crosshead = [[[0.0, 0.0], [2e-5, 800.0], [3.5e-5, 1000.0]]];
    let warnings = |wanted: &Wanted| super::parse(text.as_bytes(), wanted).unwrap().warnings;
    assert!(warnings(&CMOD)[0].contains("from the column \"CMOD (mm)\", and not from \"Crosshead (mm)\""));
    assert_eq!(points(&text, &Wanted::default()), crosshead);
    for name in ["crosshead", "Crosshead (mm)", "1"] {
        let wanted = Wanted { displacement_column: Some(name), ..CMOD };
        assert_eq!(points(&text, &wanted), crosshead);
        assert!(warnings(&wanted).is_empty());
    }
    let missing = super::parse(text.as_bytes(), &Wanted { displacement_column: Some("LVDT"), ..CMOD }).unwrap_err();
    assert!(missing.contains("names none of these: \"Crosshead (mm)\", \"CMOD (mm)\""), "{missing}");

    assert_eq!(points(&case("setpoint"), &Wanted { load_column: Some("Force"), ..CMOD }), [ONE_CURVE]);
    assert_eq!(points(&case("setpoint"), &Wanted { load_column: Some("command"), ..CMOD })[0][2][1], 1800.0);
    assert_eq!(points(&case("side_by_side"), &Wanted { load_column: Some("Beam B"), ..CMOD })[0][1], [4e-6, 400.0]);
}

#[test]
fn a_strain_is_never_drawn_as_a_displacement() {
    let read = super::parse(b"Strain (mm/mm),Load (N)\n0,0\n0.001,800\n", &CMOD).unwrap();
    assert!(read.curves.is_empty() && read.warnings[0].contains("nothing is drawn"));
}

#[test]
fn spreadsheet_forms_give_the_same_curve() {
    let forms = [
        "cmod_mm,load_N\n0,0\n0.025,1500\n0.5,250.5\n",
        "cmod_mm,load_N\nmm,N\n# a comment\n0 mm,0\n0.025 mm,1.5 kN\n0.5,250.5 N\n",
        "Beam 50 mm;tested to 2 kN\n\nCMOD (mm);Load (kN)\n0;0\n0,025;1,500\n0,5;0,2505\n;\n",
        "CMOD\tLoad\r\n[µm]\t[N]\r\n0\t0\r\n25\t1.500\r\n500\t250,5\r\n",
        "\"Load, N\",\"w, mm\"\n0,0\n\"1,500\",0.025\n250.5,0.5\n",
    ];
    for form in forms {
        let curves = parse(form.as_bytes()).unwrap();
        let points: Vec<_> = curves[0].points.iter().map(|point| point.map(crate::config::units::tidy)).collect();
        assert_eq!(points, [[0.0, 0.0], [2.5e-5, 1500.0], [5e-4, 250.5]], "{form}");
    }
}

#[test]
fn a_text_column_splits_curves() {
    let curves = parse(b"curve,w_mm,P_N\nmin,1,2\nmin,2,3\nmax,1,4\n").unwrap();
    assert_eq!(curves.iter().map(|curve| curve.points.len()).collect::<Vec<_>>(), [2, 1]);
}

#[test]
fn fuzz_curve() {
    let seeds = [
        "curve,w_mm,P_N\nmin,1,2.5\nmax,\"1,000.5\",4\n",
        "Beam 3\n\nCMOD (mm);Load (kN);F [N]\n0;0;1\n0,025;1,500;2\n",
        include_str!("../../../tests/cases/files/curve_mts_blocks/test.csv"),
        include_str!("../../../tests/cases/files/curve_results_table/test.csv"),
        include_str!("../../../tests/cases/files/curve_setpoint/test.csv"),
        include_str!("../../../tests/cases/files/curve_side_by_side/test.csv"),
        include_str!("../../../tests/cases/files/curve_strain_column/test.csv"),
        include_str!("../../../tests/cases/files/curve_negative/test.csv"),
    ];
    let named = Wanted { displacement_column: Some("m"), load_column: Some("force"), ..Wanted::default() };
    crate::testing::fuzz(&seeds.map(str::as_bytes), |bytes| super::parse(bytes, &named).is_ok() | parse(bytes).is_ok());
}

#[test]
fn faults_name_their_line() {
    let fault = |text: &str| parse(text.as_bytes()).unwrap_err();
    assert!(fault("w,P\n1,2\n").contains("units"));
    assert!(fault("w_mm;P_N\n1;1,500\n").contains("line 2, column 2: \"1,500\" is ambiguous"));
    assert!(fault("w_mm,P_N\n0,1,2,5\n").contains("line 2: more cells"));
    assert!(fault("w_mm,P_N\n1,2\n2,n/a\n").contains("line 3"));
    assert!(fault("w_mm,P_N\n1.5,2\n#DIV/0!,3\n").contains("line 3, column 1: \"#DIV/0!\" is not a number"));
}
