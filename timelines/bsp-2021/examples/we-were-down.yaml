title: The capacities come while we are down, and the desk enters them
description: All three grid operators confirm by phone that they published at 10:20.
auction: da
delivery_day: 2021-11-26
events:
  - {at: "10:05", type: outage, until: "11:35"}
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "11:42", type: atc.published, border: SI-AT, by: desk, reason: by phone}
  - {at: "11:42", type: atc.published, border: SI-HR, by: desk, reason: by phone}
  - {at: "11:42", type: atc.published, border: SI-IT, by: desk, reason: by phone}
  - {at: "11:44", type: desk.released}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:55", type: results.published}
expect: {outcome: coupled, held: false, messages: []}
