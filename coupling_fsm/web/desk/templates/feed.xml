<?xml version="1.0" encoding="utf-8"?>
{% set feed = base ~ "/public/feed.atom?language=" ~ language %}
{% import "taken_back.html" as taken_back %}
<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="{{ language }}">
  <id>{{ feed_id }}</id>
  <title>{{ "[DRILL] " if service_state.is_drill }}{{ title }}</title>
  <author><name>{{ title }}</name></author>
  <updated>{{ entries[0].at if entries else "1970-01-01T00:00:00Z" }}</updated>
  <link rel="self" href="{{ feed }}"/>
  <link rel="alternate" type="text/html" href="{{ base }}/public?language={{ language }}"/>
  {% if older %}<link rel="next" href="{{ feed }}&amp;before={{ older }}"/>{% endif %}
  {% for entry in entries %}
  <entry xml:lang="{{ entry.language }}">
    <id>{{ entry.id }}</id>
    <title>{{ entry.subject }}</title>
    <published>{{ entry.at }}</published>
    <updated>{{ entry.since.corrections[-1].at.isoformat() if entry.since.corrections else entry.at }}</updated>
    <category term="{{ entry.message }}"/>
    <link rel="alternate" type="text/html" href="{{ base }}/public?language={{ language }}&amp;before={{ entry.sequence + 1 }}"/>
    <content type="text">{{ taken_back.lines(entry) }}{{ entry.text }}</content>
  </entry>
  {% endfor %}
</feed>
