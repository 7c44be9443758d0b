//! Counts from models, tables and logs.

use serde_json::json;

use super::*;

const SHOP: &str = "dtmc
param double x = 1 1 1;
param double y = 1 1;
module shop s : [0..3];
[] s=0 -> x1 : (s'=1) + x2 : (s'=2) + (1-x1-x2) : (s'=3);
[] s=1 | s=2 -> y1 : (s'=0) + y2/2 : (s'=3) + y2/2 : true;
[] s=3 -> true; endmodule";

const TABLE: &str = "parameter,count\nx1,1500\nx2,20\nx3,0\ny1,7\ny2,3\n";

fn read(model: &str, option: &str, table: &[u8]) -> Outcome {
    ask_with("confidence", model, "P=? [ X s=1 ]", &format!("{option} t.csv"), table)
}

#[track_caller]
fn assert_counts(outcome: &Outcome, expected: &[u64]) {
    let counts = outcome.json["runs"][0]["counts"].as_object().unwrap_or_else(|| panic!("{}", outcome.stderr));
    assert_eq!(json!(counts.values().collect::<Vec<_>>()), json!(expected));
}

#[test]
fn tables_are_read_as_spreadsheets_save_them() {
    let utf16 = format!("\u{feff}{}", TABLE.replace(',', "\t")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let texts = [
        TABLE.into(),
        format!("\u{feff}{}", TABLE.replace(',', ";").replace('\n', "\r\n")),
        format!("Counts of May,\n,\n{}", TABLE.replace("parameter,count", "Parameter, COUNT").replace("x2", "\n,\nx2")),
        TABLE.replace("1500", "\"1,500\"").replace("20", "2E+01").replace("y1,7", "y1,7.00"),
        "note,count,parameter\n,3,y2\n,7,y1\nnever,0,x3\n,20,x2\n,1 500,x1".into(),
    ];
    for table in texts.map(String::into_bytes).into_iter().chain([utf16]) {
        assert_counts(&read(SHOP, "--observations", &table), &[1500, 20, 0, 7, 3]);
    }
}

#[test]
fn a_faulty_count_is_refused_with_its_row() {
    let faults = [
        ("x2,20", "x2,-20", 3, "negative"),
        ("x2,20", "x2,2.5", 3, "not a whole number"),
        ("x2,20", "x2,1.500", 3, "not a whole number"),
        ("x2,20", "x2,2.000", 3, "may mean 2 or 2000"),
        ("x2,20", "x2,", 3, "missing"),
        ("x2,20", "x2", 3, "missing"),
        ("x2,20", "x2,many", 3, "not a number"),
        ("x2,20", "x2,1e30", 3, "more than"),
        ("x2,20", "x4,20", 3, "x4"),
        ("x2,20", "x1,20", 3, "already has a count"),
        ("y2,3\n", "", 5, "`y2` is missing"),
        ("parameter,count\n", "", 1, "header"),
    ];
    for (old, new, line, words) in faults {
        assert_refused(&read(SHOP, "--observations", TABLE.replace(old, new).as_bytes()), 2, Some(line), words);
    }
    for (counts, words) in
        [("1 -1 1", "negative"), ("1 0.5 1", "not a whole number"), ("1", "at least two"), ("1 1", "missing")]
    {
        let model = SHOP.replace("1 1 1", counts);
        assert_refused(&ask_with("confidence", &model, "1", "", b""), 2, Some(2), words);
    }
}

#[test]
fn distributions_that_are_not_declared_are_found_in_the_commands() {
    let model = SHOP
        .replace("param double x = 1 1 1;", "const double x1; const double x2;")
        .replace("param double y = 1 1;", "const double y = 0.5;");
    let model = model.replace("y1", "y").replace("y2", "(1-y)");
    for table in [TABLE.into(), TABLE.replace("x3", "1-x1-x2").replace("y1", "y").replace("y2", "1 - y")] {
        assert_counts(&read(&model, "--param y --observations", table.as_bytes()), &[1500, 20, 0, 7, 3]);
    }
    assert_refused(
        &read(&model, "--param y --observations", TABLE.replace("x3,0\n", "").as_bytes()),
        2,
        Some(3),
        "`1-x1-x2` is missing",
    );
    assert_refused(&ask_with("confidence", &model, "1", "", b""), 2, None, "no distribution");
}

#[test]
fn traces_and_transitions_are_counted() {
    let logs = [
        "time,trace,s\n1,a,0\n2,b,0\n3,a,1\n4,b,2\n5,a,1\n6,a,0\n7,b,3\n8,a,1\n9,b,3",
        "s,s'\n0,1\n0,2\n1,1\n1,0\n2,3\n0,1",
        "From;To;Count\n0;1;2\n0;2;1\n0;3;0\n1;1;2\n2;0;1",
    ];
    logs.into_iter().for_each(|log| assert_counts(&read(SHOP, "--log", log.as_bytes()), &[2, 1, 0, 1, 2]));
    let pair = "dtmc param double p = 0 0; module a s : [0..1]; [go] true -> p1 : (s'=1) + p2 : (s'=0); endmodule module b = a [s=t] endmodule";
    assert_counts(&read(pair, "--log", b"t,s\n0,0\n1,1\n0,1"), &[3, 1]);
}

#[test]
fn a_log_that_does_not_fit_the_model_is_refused_with_its_row() {
    assert_refused(&read(SHOP, "--log", b"s\n0\n3\n0"), 2, Some(4), "no transition from (s=3) to (s=0)");
    assert_refused(&read(SHOP, "--log", b"s,next_s\n0,1\n7,0"), 2, Some(3), "cannot reach (s=7)");
    assert_refused(&read(SHOP, "--log", b"s\n0\nhome"), 2, Some(3), "`home` is no value of `s`");
    assert_refused(&read(SHOP, "--log", b"page\n0\n1"), 2, Some(1), "a column for each variable");
    assert_refused(
        &read(&SHOP.replace("x2 : (s'=2)", "x2 : (s'=1)"), "--log", b"s\n0\n3"),
        2,
        Some(3),
        "does not tell which outcome",
    );
}

#[test]
fn faulty_options_are_refused() {
    let refused = |model: &str, options, line, words| {
        assert_refused(&ask_with("confidence", model, "1", options, b""), 2, line, words)
    };
    refused(SHOP, "--confidence 95", None, "between 0 and 1");
    refused(SHOP, "--confidence 0.9:0.99", None, "LOW:STEP:HIGH");
    refused(SHOP, "-c x1=0.5", Some(2), "estimated from its count");
    refused(&SHOP.replace("y1 :", "2*y1 :").replace("y2/2", "(0.5-y1)"), "", Some(6), "is negative");
}
