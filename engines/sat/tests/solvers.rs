use lockstep_sat::{Answer, Cadical, Clauses, Kissat, SatLit};

fn pigeons(solver: &mut impl Clauses, pigeons: usize, holes: usize) -> Vec<Vec<SatLit>> {
    let seats: Vec<Vec<SatLit>> = (0..pigeons).map(|_| (0..holes).map(|_| solver.new_var().lit()).collect()).collect();
    for (index, pigeon) in seats.iter().enumerate() {
        solver.add_clause(pigeon);
        for other in &seats[..index] {
            pigeon.iter().zip(other).for_each(|(&a, &b)| solver.add_clause(&[!a, !b]));
        }
    }
    seats
}

fn is_seating(seats: &[Vec<SatLit>], value: impl Fn(SatLit) -> bool) -> bool {
    seats.iter().all(|pigeon| pigeon.iter().any(|&seat| value(seat) && !value(!seat)))
        && (0..seats[0].len()).all(|hole| seats.iter().filter(|pigeon| value(pigeon[hole])).count() <= 1)
}

#[test]
fn cadical_answers_incrementally_under_assumptions() {
    let mut solver = Cadical::default();
    let seats = pigeons(&mut solver, 4, 4);
    assert_eq!(solver.solve(&[seats[0][0], seats[1][0]], &|| false), Answer::Unsat);
    assert_eq!(solver.solve(&[seats[0][2]], &|| false), Answer::Sat);
    assert!(solver.value(seats[0][2]) && is_seating(&seats, |lit| solver.value(lit)));
}

#[test]
fn kissat_answers_both_ways() {
    let mut solver = Kissat::default();
    let seats = pigeons(&mut solver, 5, 5);
    assert_eq!(solver.solve(&|| false), Answer::Sat);
    assert!(is_seating(&seats, |lit| solver.value(lit)));
    let mut solver = Kissat::default();
    pigeons(&mut solver, 5, 4);
    assert_eq!(solver.solve(&|| false), Answer::Unsat);
}

#[test]
fn both_give_up_when_stopped() {
    let (mut cadical, mut kissat) = (Cadical::default(), Kissat::default());
    pigeons(&mut cadical, 31, 30);
    pigeons(&mut kissat, 31, 30);
    assert_eq!(cadical.solve(&[], &|| true), Answer::Unknown);
    assert_eq!(kissat.solve(&|| true), Answer::Unknown);
}

/// A stale assumption would make a later query unsatisfiable, and so a false proof.
#[test]
fn cadical_forgets_the_assumptions_and_the_stop_of_a_query_that_was_given_up() {
    let mut solver = Cadical::default();
    let (guard, seats) = (solver.new_var().lit(), pigeons(&mut solver, 12, 12));
    seats.iter().for_each(|pigeon| solver.add_clause(&[!guard, !pigeon[0]]));
    assert_eq!(solver.solve(&[guard], &|| true), Answer::Unknown);
    assert_eq!(solver.solve(&[], &|| false), Answer::Sat);
    assert_eq!(solver.solve(&[!guard, seats[3][0]], &|| false), Answer::Sat);
}

/// Kissat has no value for a variable that no clause needs, and CaDiCaL has never been told of it.
#[test]
fn a_variable_that_no_clause_needs_has_one_value_and_an_empty_clause_has_no_model() {
    fn free(solver: &mut impl Clauses) -> [SatLit; 3] {
        let lits = [(); 3].map(|()| solver.new_var().lit());
        solver.add_clause(&[lits[1], !lits[1]]);
        lits
    }
    let (mut cadical, mut kissat) = (Cadical::default(), Kissat::default());
    let (lits, _) = (free(&mut cadical), free(&mut kissat));
    assert_eq!([cadical.solve(&[], &|| false), kissat.solve(&|| false)], [Answer::Sat; 2]);
    assert!(
        lits.iter().all(|&lit| cadical.value(lit) != cadical.value(!lit) && kissat.value(lit) != kissat.value(!lit))
    );
    let mut kissat = Kissat::default();
    cadical.add_clause(&[]);
    kissat.add_clause(&[]);
    assert_eq!([cadical.solve(&[], &|| false), kissat.solve(&|| false)], [Answer::Unsat; 2]);
}

#[test]
fn a_users_options_for_cadical_do_not_abort_it() {
    let mut test = std::process::Command::new(std::env::current_exe().unwrap());
    test.arg("cadical_answers_incrementally").envs([("CADICAL_FACTOR", "1"), ("CADICAL_FACTORCHECK", "2")]);
    let output = test.output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{output:?}");
}
