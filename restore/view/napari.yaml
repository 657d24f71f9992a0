name: restore-deblur
display_name: restore
contributions:
  commands:
    - id: restore-deblur.widget
      title: Deblur an image
      python_name: restore.view.napari_widget:DeblurWidget
  widgets:
    - command: restore-deblur.widget
      display_name: Deblur
