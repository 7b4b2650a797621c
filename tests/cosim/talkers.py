"""Users' agents that keep a network busy."""

from agents import Agent, Trip

GOSSIPS = ("ann", "bob", "cy")


class Gossip(Agent):
    """Logs all that it hears, and passes some of it on: at once, or after whole milliseconds."""

    def on_start(self):
        self.tell(3)
        self.after(0.01, self.on_start)

    def on_recovery(self):
        self.on_start()

    def on_frame(self, frame):
        self.log("frame", detail=frame.value("bus.7.v"))
        if self.random.random() < 0.2:
            self.command(Trip(2, 0.01))

    def on_message(self, sender, content):
        self.log("heard", sender, content)
        if content and self.random.random() < 0.5:
            self.tell(content - 1)
        elif content:
            self.after(self.random.choice([0, 0.001, 0.004]), self.tell, content - 1)

    def tell(self, hops):
        self.send(self.random.choice([name for name in GOSSIPS if name != self.name]), hops)


class Parrot(Agent):
    def on_start(self):
        self.send("other" if self.name == "one" else "one", 1)

    def on_message(self, sender, content):
        self.send(sender, content)
