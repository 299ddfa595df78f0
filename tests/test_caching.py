from threading import Event, Thread

from smartint_jupyter.caching import cached_property


class Slow:
    def __init__(self, wait):
        self.wait = wait

    @cached_property
    def value(self):
        self.wait()
        return object()


def test_a_paused_thread_blocks_no_other_and_the_first_value_stands():
    begun, gate, seen = Event(), Event(), []
    shared = Slow(lambda: begun.set() or seen.append(gate.wait(10)))
    thread = Thread(target=lambda: seen.append(shared.value))
    thread.start()
    begun.wait()

    shared.wait = lambda: None
    first = shared.value
    gate.set()
    thread.join()
    assert seen == [True, first]
