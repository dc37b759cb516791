# Only our own area is watched, so another's leaving changes nothing here.
amends: true

events:
  - {event: decoupling.declared, scopes: elsewhere, remove: true}
