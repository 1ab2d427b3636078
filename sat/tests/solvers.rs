use lockstep_sat::{Answer, Cadical, Clauses, Kissat, SatLit};

fn pigeons(solver: &mut impl Clauses, pigeons: usize, holes: usize) -> Vec<Vec<SatLit>> {
    let seats: Vec<Vec<SatLit>> = (0..pigeons).map(|_| (0..holes).map(|_| solver.new_var().lit()).collect()).collect();
    for (index, own) in seats.iter().enumerate() {
        solver.add_clause(own);
        for other in &seats[..index] {
            own.iter().zip(other).for_each(|(&a, &b)| solver.add_clause(&[!a, !b]));
        }
    }
    seats
}

fn is_seating(seats: &[Vec<SatLit>], value: impl Fn(SatLit) -> bool) -> bool {
    seats.iter().all(|own| own.iter().any(|&seat| value(seat) && !value(!seat)))
        && (0..seats[0].len()).all(|hole| seats.iter().filter(|own| value(own[hole])).count() <= 1)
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
