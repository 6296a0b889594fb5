<?xml version="1.0" encoding="UTF-8"?>
<div type="page" n="{{ number }}" pages="{{ count }}"{% if is_right_to_left %} direction="rtl"{% endif %}{% if is_hidden %} restricted="true"{% endif %}{% if previous %} prev="{{ previous }}"{% endif %}{% if next %} next="{{ next }}"{% endif %}>
  <head>{{ label or "Page " ~ number }}</head>
  {% if not is_hidden %}
  <graphic type="screen" xlink="{{ image }}"/>
  <graphic type="iiif" xlink="{{ service }}"{% if not zoom %} zoom="false"{% endif %}/>
  {% endif %}
  {% if original %}
  <graphic type="original" xlink="{{ original }}"/>
  {% endif %}
  {% if text %}
  <p>{{ text }}</p>
  {% endif %}
</div>
