from hypothesis import given
from hypothesis import strategies as st

from rarewatch.runtimes.kafka.group.assignment import Offer, share_out

TASKS = list("abcdefg")
SOME = st.lists(st.sampled_from(TASKS), unique=True)


@given(st.lists(st.builds(Offer, able=SOME, owned=SOME, round=st.integers(0, 3)), min_size=1))
def test_each_task_goes_to_one_worker_that_can_run_it(offers):
    offers = {str(number): offer for number, offer in enumerate(offers)}
    shares = share_out(offers)
    dealt = sorted(task for share in shares.values() for task in share.tasks)
    assert dealt == sorted({task for offer in offers.values() for task in offer.able})
    assert all(set(shares[member].tasks) <= set(offers[member].able) for member in offers)


def test_a_newcomer_gets_its_share_and_nothing_else_moves():
    owned = {"x": list("abcd"), "y": list("efg"), "z": []}
    shares = share_out({member: Offer(member, TASKS, own) for member, own in owned.items()})
    assert sorted(len(share.tasks) for share in shares.values()) == [2, 2, 3]
    assert len(shares["z"].tasks) == 2
    assert all(set(shares[member].tasks) <= set(owned[member]) for member in "xy")


def test_a_zombie_loses_its_claim_and_an_idle_worker_is_no_peer():
    for zombie, awake in ("xy", "yx"):
        offers = {zombie: Offer(zombie, ["a"], ["a"], 4), awake: Offer(awake, ["a"], ["a"], 5)}
        shares = share_out(offers)
        assert (shares[awake].tasks, shares[awake].peers) == (["a"], [])
        assert (shares[zombie].tasks, shares[zombie].peers) == ([], [awake])
        assert shares[zombie].round == 6
