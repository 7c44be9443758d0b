//! Plots, reports, text and CSV.

use super::common::command;
use super::*;

/// What a command writes to the file named last.
fn written(model: &str, arguments: &[&str]) -> String {
    let (mut command, folder) =
        command(&[("a<&_%.prism", model.as_bytes())], &[&[arguments[0], "a<&_%.prism"], &arguments[1..]].concat());
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read_to_string(folder.path().join(arguments[arguments.len() - 1])).unwrap()
}

#[test]
fn each_kind_of_report_has_formulas_tables_and_plots_and_keeps_text_as_text() {
    let expected = [
        ("r.html", ["a&lt;&amp;_%.prism</h1>", "<mfrac>", "<td>undecided</td>", "<polygon ", "&lt;=40000"]),
        ("r.md", [r"a\<\&\_%.prism", r"\frac{", "| undecided |", "](data:image/svg+xml,%3Csvg", r"\<=40000"]),
        ("r.tex", [r"a<{}\&\_\%.prism", r"\frac{", r"& undecided \\", r"\begin{tikzpicture}", "<{}=40000"]),
    ];
    for (file, parts) in expected {
        let report = written(
            BUS,
            &["confidence", "-p", "R{2}<=40000 [ F \"synchronised\" ]", "-c", "T=20000", "--report", file],
        );
        parts
            .into_iter()
            .chain(["more of p"])
            .for_each(|part| assert!(report.contains(part), "{file} lacks {part}:\n{report}"));
    }
}

#[test]
fn a_plot_is_a_curve_a_heat_map_a_partition_or_a_sweep() {
    let plot = |options: &str| {
        written(
            PIPELINE,
            &[&["param", "-p", "P>0.3[F<=2 s=2]"], &options.split(' ').collect::<Vec<_>>()[..], &["--plot", "p.svg"]]
                .concat(),
        )
    };
    let curve = plot("--at q=0.5");
    let line = curve.lines().find(|line| line.contains("#0072b2")).unwrap().split('"').nth(1).unwrap();
    let heights: Vec<f64> = line.split(' ').map(|point| point.split_once(',').unwrap().1.parse().unwrap()).collect();
    assert!(heights.len() == 200 && heights.windows(2).all(|pair| pair[1] < pair[0]), "{curve}");
    assert!(plot("--at c=1").matches("<path ").count() > 2500);
    assert!(plot("--region p=0.1:0.9,q=0.1:0.9").contains(">violated</text>"));
    let swept =
        written(PIPELINE, &["check", "-p", "R=?[F s=2]", "-c", "c=1,q=0.5:0.25:0.75,p=0.2:0.2:0.8", "--plot", "p.svg"]);
    assert!(swept.matches("<circle ").count() == 8 && swept.contains(">q=0.75</text>"), "{swept}");
}

#[test]
fn a_file_of_an_unknown_kind_is_refused_before_the_work() {
    assert_refused(&ask_with("param", PIPELINE, "1", "--plot p.png", b""), 2, None, ".svg");
    assert_refused(&ask_with("param", PIPELINE, "1", "--report r.pdf", b""), 2, None, ".html");
}

#[test]
fn csv_has_a_row_for_each_level() {
    let arguments = ["confidence", "m", "-p", "P>=0.99[F \"response\"]", "--confidence", "0.9:0.05:0.95", "--csv"];
    let table = run(&[("m", WEBAPP.as_bytes())], &arguments).stdout;
    let rows: Vec<_> = table.lines().collect();
    assert!(
        rows.len() == 3 && rows[0].starts_with("confidence,") && rows[0].ends_with(",verdict,decided_up_to,observe"),
        "{table}"
    );
    assert!(
        rows[2].starts_with("0.95,") && rows[2].contains(",statistical,") && rows[2].contains(",satisfied,"),
        "{table}"
    );
}
